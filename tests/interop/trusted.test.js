// Trusted documents, with manifests from the real generators. portal.test.js covers Code Generator's client preset.

import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { generatePersistedQueryIdsFromManifest } from '@apollo/persisted-query-lists';
import { Environment, fetchQuery, Network, RecordSource, Store } from 'relay-runtime';
import { ALDERWICK, ask, BRIGHTMOOR, serveSandboxWithKeys } from '../../examples/partnergraph.js';
import { createProject } from './project.js';

// With a fragment, since each generator orders and prints those in its own way.
const QUERY = 'query SeatsQuery($id: ID!) { customer(id: $id) { id companyName ...SeatsQuery_held } }';
const FRAGMENT = 'fragment SeatsQuery_held on Customer { subscriptions { id quantity } }';

/** Each makes a manifest, and gives a way to run the query with its own client. */
const generators = {
  async apollo({ write, read, tool }) {
    write('src/seats.graphql', `${QUERY}\n${FRAGMENT}`);
    write(
      'persisted-query-manifest.config.json',
      JSON.stringify({ documents: 'src/*.graphql', output: 'manifest.json' }),
    );
    tool('generate-persisted-query-manifest');
    const manifest = JSON.parse(read('manifest.json'));
    return {
      byId: (sha256Hash) => ({ extensions: { persistedQuery: { version: 1, sha256Hash } } }),
      id: manifest.operations[0].id,
      async run(uri, fetch, variables) {
        const ids = new PersistedQueryLink(generatePersistedQueryIdsFromManifest({ loadManifest: () => manifest }));
        const client = new ApolloClient({ link: ids.concat(new HttpLink({ uri, fetch })), cache: new InMemoryCache() });
        return (await client.query({ query: gql(`${QUERY}\n${FRAGMENT}`), variables, errorPolicy: 'all' })).data;
      },
    };
  },
  async relay({ write, load, tool }) {
    write('src/SeatsQuery.js', `graphql\`${QUERY}\`; graphql\`${FRAGMENT}\`;`);
    write('manifest.json', '{}');
    const config = { src: 'src', schema: 'schema.graphql', language: 'javascript', eagerEsModules: true };
    write('relay.config.json', JSON.stringify({ ...config, persistConfig: { file: 'manifest.json' } }));
    tool('relay-compiler');
    const { default: artifact } = await load('src/__generated__/SeatsQuery.graphql.js');
    return {
      byId: (id) => ({ doc_id: id }),
      id: artifact.params.id,
      run(url, fetch, variables) {
        const network = Network.create(async ({ id }, variables) => {
          const body = JSON.stringify({ doc_id: id, variables });
          return (await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })).json();
        });
        return fetchQuery(
          new Environment({ network, store: new Store(new RecordSource(), { gcScheduler() {} }) }),
          artifact,
          variables,
        ).toPromise();
      },
    };
  },
};

const codes = ({ errors }) => errors?.map(({ extensions }) => extensions.code);
const OTHERS = ['{ customers(first: 2) { nodes { id } } }', '{ __schema { queryType { name } } }'];

for (const [name, generate] of Object.entries(generators)) {
  describe(`a manifest from ${name}`, { timeout: 60_000 }, () => {
    let client, service, url;
    before(async () => {
      const project = createProject(`trusted-${name}`);
      client = await generate(project);
      service = await serveSandboxWithKeys('--trusted-documents', project.path('manifest.json'));
      url = `${service.url}/graphql`;
    });
    after(() => service?.stop());

    /** Runs the query through the client, and gives what went over the wire too. */
    async function exchange(key, id) {
      const wire = [];
      const recording = async (url, options) => {
        const response = await fetch(url, {
          ...options,
          headers: { ...options.headers, authorization: `Bearer ${key}` },
        });
        wire.push({ request: JSON.parse(options.body), reply: await response.clone().json() });
        return response;
      };
      const data = await client.run(url, recording, { id });
      assert.equal(wire.length, 1);
      return { data, ...wire[0] };
    }

    test("a customer's key runs its document by id alone", async () => {
      const { data, request, reply } = await exchange(service.customerKey, BRIGHTMOOR);
      assert.equal(request.query, undefined);
      assert.equal(request.doc_id ?? request.extensions.persistedQuery.sha256Hash, client.id);
      assert.equal(data.customer.companyName, 'Brightmoor Dental');
      assert.deepEqual([reply.data.customer.subscriptions.length, reply.errors], [3, undefined]);
    });

    test('a trusted document does not widen what the key may see', async () => {
      const { reply } = await exchange(service.customerKey, ALDERWICK);
      assert.deepEqual([reply.data, codes(reply)], [{ customer: null }, ['FORBIDDEN']]);
    });

    test("a customer's key runs no other text or id", async () => {
      const headers = { 'content-type': 'application/json', authorization: `Bearer ${service.customerKey}` };
      for (const request of [...OTHERS.map((query) => ({ query })), client.byId('0'.repeat(client.id.length))]) {
        const reply = await (await fetch(url, { method: 'POST', headers, body: JSON.stringify(request) })).json();
        assert.deepEqual([reply.data, codes(reply)], [undefined, ['DOCUMENT_NOT_TRUSTED']], JSON.stringify(request));
      }
    });

    test('a staff key runs its document and any other', async () => {
      assert.equal((await exchange(service.staffKey, ALDERWICK)).data.customer.companyName, 'Alderwick Logistics');
      const [list, schema] = await Promise.all(OTHERS.map((query) => ask(url, query, { key: service.staffKey })));
      assert.deepEqual(list.data.customers.nodes, [{ id: ALDERWICK }, { id: BRIGHTMOOR }]);
      assert.equal(schema.data.__schema.queryType.name, 'Query');
    });
  });
}
