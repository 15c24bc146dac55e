import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { gateways, serveApollo } from '../../examples/federation/gateways.js';
import { ask, BRIGHTMOOR, run, serveSandbox } from '../../examples/partnergraph.js';

const typeDefs = parse(`
  extend schema @link(url: "https://specs.apollo.dev/federation/v2.5", import: ["@key"])
  scalar DateTime
  type Query { customer(id: Int!): Customer }
  type Customer @key(fields: "id") { id: Int!, orders: [Order!]!, pageInfo: PageInfo, tenant: CspCustomer }
  type Order { id: Int!, at: DateTime }
  type PageInfo { page: Int! }
  type CspCustomer @key(fields: "id") { id: ID!, account: Customer }
`);
const shopCustomer = { id: 7, orders: [{ id: 1 }], pageInfo: { page: 2 }, tenant: { id: BRIGHTMOOR } };
const resolvers = { Query: { customer: () => shopCustomer }, CspCustomer: { account: () => shopCustomer } };

for (const [kind, startGateway] of Object.entries(gateways)) {
  test(`a namespace joins a graph that has our names, through the ${kind} gateway`, async (t) => {
    const ours = await serveSandbox('--namespace', 'Csp');
    const shop = await serveApollo({ schema: buildSubgraphSchema({ typeDefs, resolvers }) });
    t.after(() => Promise.all([ours.stop(), shop.stop()]));
    const subgraphs = (...flags) => [
      {
        name: 'partnergraph',
        url: `${ours.url}/graphql`,
        typeDefs: parse(run('schema', '--federation', ...flags).stdout),
      },
      { name: 'shop', url: shop.url, typeDefs },
    ];
    await assert.rejects(async () => startGateway(subgraphs(), 0), /do not compose/);
    const gateway = await startGateway(subgraphs('--namespace', 'Csp'), 0);
    t.after(() => gateway.stop());

    const query = `query ($filter: CspSubscriptionFilter) {
      customer(id: 7) { orders { id } pageInfo { page } tenant { __typename subscriptions(filter: $filter) { offerName } } }
      cspCustomers(first: 1) { pageInfo { __typename } nodes { companyName account { __typename id } } }
    }`;
    const tenant = { __typename: 'CspCustomer', subscriptions: [{ offerName: 'Audio Conferencing' }] };
    const nodes = [{ companyName: 'Alderwick Logistics', account: { __typename: 'Customer', id: 7 } }];
    assert.deepEqual(await ask(gateway.url, query, { variables: { filter: { isAddon: true } } }), {
      data: {
        customer: { orders: [{ id: 1 }], pageInfo: { page: 2 }, tenant },
        cspCustomers: { pageInfo: { __typename: 'CspPageInfo' }, nodes },
      },
    });
    const rename = `mutation { it: cspSubscriptionRename(customerId: "${BRIGHTMOOR}", id: "80ab7dc3-f989-4382-b950-a51787366d00", friendlyName: "New") { outcome } }`;
    assert.deepEqual(await ask(gateway.url, rename), { data: { it: { outcome: 'APPLIED' } } });
  });
}
