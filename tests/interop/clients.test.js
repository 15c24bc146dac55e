// Runs the snippets of docs/clients.md, as they stand on the page, with the real clients.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { Client, fetchExchange } from '@urql/core';
import { cacheExchange } from '@urql/exchange-graphcache';
import { transformSync } from 'esbuild';
import { buildSchema, isObjectType } from 'graphql';
import { createOperationDescriptor, Environment, fetchQuery } from 'relay-runtime';
import { ask, serveSandboxWithKeys } from '../../examples/partnergraph.js';
import { snippetsOf } from './manual.js';
import { createProject } from './project.js';

const EASTHOLT = 'aeada4b2-9a65-43b6-8796-7c5a1101da19';

const snippets = (language) => snippetsOf('docs/clients.md', language);

const holding = (name, fields) => `query ${name}($id: ID!) { customer(id: $id) { id subscriptions { id ${fields} } } }`;
const documents = {
  // With the deprecated ids, which is what a default cache goes by.
  KeyedQuery: holding('KeyedQuery', 'offer { id offerId country } sku { id productSkuId country }'),
  CountryOnlyQuery: holding('CountryOnlyQuery', 'offer { id country } sku { id country }'),
  IdOnlyQuery: holding('IdOnlyQuery', 'offer { id name } sku { id title } order { id status }'),
  OthersQuery: `query OthersQuery($id: ID!) { customer(id: $id) {
    id billingProfile { id companyName } orders { id customerId totalPrice { amount } }
    subscriptions { id creationDate productType { id subType { id } } lineItems { id } azureEntitlements { id } }
  } }`,
  PartialQuery: 'query PartialQuery { customers(first: 5) { nodes { id companyName subscriptions { id } } } }',
};

const { write, read, load, tool } = createProject('clients');
const artifacts = {};
let service, url, headers;

before(async () => {
  write('codegen.yml', snippets('yaml')[0]);
  write('relay.config.json', snippets('json')[0]);
  for (const snippet of snippets('js')) write(snippet.match(/^\/\/ (\S+)/)[1], snippet);
  write('src/queries.graphql', Object.values(documents).join('\n'));

  for (const [name, text] of Object.entries({ ...documents, SeatsQuery: snippets('graphql')[0] })) {
    // Relay wants an operation's name to start with its file's.
    write(`src/${name}.ts`, `graphql\`${text}\`;`);
  }
  tool('relay-compiler');
  for (const name of [...Object.keys(documents), 'SeatsQuery']) {
    const source = read(`src/__generated__/${name}.graphql.ts`);
    write(`${name}.js`, transformSync(source, { loader: 'ts' }).code);
    artifacts[name] = (await load(`${name}.js`)).default;
  }

  service = await serveSandboxWithKeys();
  url = `${service.url}/graphql`;
  headers = { authorization: `Bearer ${service.staffKey}` };
});
after(() => service?.stop());

const served = async (text, variables) => (await ask(url, text, { key: service.staffKey, variables })).data;
const plain = (data) => JSON.parse(JSON.stringify(data, (name, value) => (name === '__typename' ? undefined : value)));
const operation = (name, variables) => createOperationDescriptor(artifacts[name], variables);

/** For each client: its default set-up, a read over the network, and a read of the cache alone. */
const clients = {
  apollo: {
    byDefault: () => new ApolloClient({ link: new HttpLink({ uri: url, headers }), cache: new InMemoryCache() }),
    fetch: (client, name, variables) =>
      client.query({ query: gql(documents[name]), variables, fetchPolicy: 'network-only' }),
    cached: (client, name, variables) => client.readQuery({ query: gql(documents[name]), variables }),
  },
  urql: {
    byDefault: () => new Client({ url, fetchOptions: { headers }, exchanges: [cacheExchange(), fetchExchange] }),
    fetch: (client, name, variables) =>
      client.query(documents[name], variables, { requestPolicy: 'network-only' }).toPromise(),
    cached: (client, name, variables) =>
      client.readQuery(documents[name], variables, { requestPolicy: 'cache-only' }).data,
  },
  relay: {
    byDefault: (documented) => new Environment({ network: documented.getNetwork() }),
    async fetch(client, name, variables = {}) {
      client.retain(operation(name, variables));
      return { data: await fetchQuery(client, artifacts[name], variables).toPromise() };
    },
    cached: (client, name, variables) => client.lookup(operation(name, variables).fragment).data,
  },
};
const connect = async (name) => (await load(`${name}.js`)).connect(url, headers);

/** Two customers in different countries who hold the same offer and the same SKU, with those two products. */
async function findPair() {
  const { customers } = await served(
    '{ customers(first: 25) { nodes { id subscriptions { offer { id country } sku { id country } } } } }',
  );
  const held = (customer, kind) => customer.subscriptions?.flatMap((subscription) => subscription[kind] ?? []) ?? [];
  for (const first of customers.nodes) {
    for (const second of customers.nodes) {
      const [offer, sku] = ['offer', 'sku'].map((kind) =>
        held(first, kind).find((a) => held(second, kind).some((b) => a.id === b.id && a.country !== b.country)),
      );
      if (offer && sku) return { ids: [first.id, second.id], shared: { offer, sku } };
    }
  }
  assert.fail('the sandbox has no such pair of customers');
}

for (const [name, { byDefault, fetch, cached }] of Object.entries(clients)) {
  test(`${name}: the default cache gives one customer the other's country`, async () => {
    const { ids, shared } = await findPair();
    const client = byDefault(await connect(name));
    for (const id of ids) await fetch(client, 'KeyedQuery', { id });
    const { subscriptions } = cached(client, 'KeyedQuery', { id: ids[0] }).customer;
    for (const [kind, { id, country }] of Object.entries(shared)) {
      const shown = subscriptions.find((subscription) => subscription[kind]?.id === id)[kind];
      assert.match(shown.country, /^[A-Z]{2}$/);
      assert.notEqual(shown.country, country);
    }
  });

  for (const [query, claim] of Object.entries({
    KeyedQuery: 'keeps two countries apart',
    CountryOnlyQuery: 'keeps them apart when a query omits offerId and productSkuId',
    IdOnlyQuery: 'takes a query that omits country and customerId',
    OthersQuery: 'gives back the other types that have an id',
  })) {
    test(`${name}: the documented cache ${claim}`, async () => {
      const { ids } = await findPair();
      const client = await connect(name);
      for (const id of ids) await fetch(client, query, { id });
      for (const id of ids) {
        assert.deepEqual(plain(cached(client, query, { id })), await served(documents[query], { id }));
      }
    });
  }

  // The sandbox's data has none of these clashes, so a canned answer stands in for the service.
  test(`${name}: the documented cache keeps apart orders and product types that share an id`, async (t) => {
    const answer = (id, typed = (__typename, fields) => ({ __typename, ...fields })) => ({
      customer: typed('Customer', {
        id,
        billingProfile: typed('BillingProfile', { id, companyName: id }),
        orders: [typed('Order', { id: 'same', customerId: id, totalPrice: typed('Money', { amount: id }) })],
        subscriptions: [
          typed('CustomerSubscription', {
            id: `subscription ${id}`,
            creationDate: null,
            productType: typed('ProductType', { id: 'same', subType: typed('ProductType', { id }) }),
            lineItems: [null, null].map((id) => typed('SubscriptionLineItem', { id })),
            azureEntitlements: [null, `subscription ${id}`].map((id) => typed('AzureEntitlement', { id })),
          }),
        ],
      }),
    });
    let current;
    t.mock.method(globalThis, 'fetch', async () => Response.json({ data: answer(current) }));
    const client = await connect(name);
    for (current of ['1', '2']) await fetch(client, 'OthersQuery', { id: current });
    for (const id of ['1', '2']) assert.deepEqual(plain(cached(client, 'OthersQuery', { id })), plain(answer(id)));
  });
}

test('relay: an offer without its key does not overwrite the shared one that it replaces', async () => {
  const client = await connect('relay');
  const answer = (id, offer) => ({ customer: { id, subscriptions: [{ id: `s${id}`, offer, sku: null }] } });
  const offer = { id: 'old', offerId: 'old', country: 'US' };
  for (const id of ['1', '2']) client.commitPayload(operation('KeyedQuery', { id }), answer(id, offer));
  client.commitPayload(operation('CountryOnlyQuery', { id: '2' }), answer('2', { id: 'new', country: 'US' }));
  assert.deepEqual(plain(clients.relay.cached(client, 'KeyedQuery', { id: '1' })), answer('1', offer));
});

test('every type with an id is in keys.js, or is known to have a unique one', async () => {
  const { keys } = await load('keys.js');
  const schema = buildSchema(read('schema.graphql'));
  const known = ['Customer', 'CustomerSubscription', 'PurchaseQuote', 'WriteRecord', ...Object.keys(keys)];
  const withId = Object.values(schema.getTypeMap()).filter((type) => isObjectType(type) && type.getFields().id);
  assert.deepEqual(
    withId.map(({ name }) => name).filter((name) => !known.includes(name)),
    [],
  );
  for (const [type, fields] of Object.entries(keys)) {
    for (const field of fields ?? []) assert.match(String(schema.getType(type).getFields()[field].type), /!$/);
  }
});

for (const name of ['apollo', 'urql']) {
  test(`${name}: partial data arrives with its errors`, async () => {
    const { errorsOf } = await load(`${name}.js`);
    const client = await connect(name);
    const result = await clients[name].fetch(client, 'PartialQuery', {});
    assert.deepEqual(plain(result.data), await served(documents.PartialQuery));
    assert.equal(result.data.customers.nodes[4].id, EASTHOLT);
    assert.deepEqual(
      errorsOf(result).map(({ path, extensions }) => [path, extensions.code]),
      [[['customers', 'nodes', 4, 'subscriptions'], 'UPSTREAM_FORBIDDEN']],
    );

    // Apollo Client answers from its cache, without the error. Graphcache asks again.
    const query = gql(documents.PartialQuery);
    const again = await (name === 'apollo' ? client.query({ query }) : client.query(query, {}).toPromise());
    assert.equal(again.data.customers.nodes[4].subscriptions, null);
    assert.equal(errorsOf(again).length, name === 'apollo' ? 0 : 1);
  });
}

test('relay: partial data arrives with its errors', async () => {
  const { data } = await clients.relay.fetch(await connect('relay'), 'SeatsQuery');
  const [alderwick, , , , eastholt] = data.customers.nodes;
  assert.ok(alderwick.subscriptions.ok && alderwick.subscriptions.value.length > 0);
  assert.deepEqual([eastholt.companyName, eastholt.subscriptions.ok], ['Eastholt Legal', false]);
  assert.deepEqual(
    eastholt.subscriptions.errors.map(({ message, extensions }) => [message, extensions.code]),
    [[undefined, 'UPSTREAM_FORBIDDEN']],
  );
});

test('both code generators type DateTime and Decimal as strings', () => {
  tool('graphql-codegen');
  write(
    'use.ts',
    `
    import type { OthersQueryQuery as OthersQuery } from './src/types';
    import type { OthersQuery$data } from './src/__generated__/OthersQuery.graphql';
    const scalars = (data: OthersQuery | OthersQuery$data) =>
      [data.customer!.subscriptions![0].creationDate!, data.customer!.orders![0].totalPrice!.amount!] as const;
    export const strings: readonly [string, string] = scalars({ customer: null });
    // @ts-expect-error An unmapped scalar would be any, and pass.
    export const date: number = scalars({ customer: null })[0];
    // @ts-expect-error The same.
    export const amount: number = scalars({ customer: null })[1];
  `,
  );
  tool(
    'tsc',
    ...'--noEmit --strict --skipLibCheck --target es2022 --types node --moduleResolution bundler use.ts'.split(' '),
  );
});
