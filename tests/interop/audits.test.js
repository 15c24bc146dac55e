import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { after, test } from 'node:test';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { auditServer } from 'graphql-http';
import { serveSandbox } from '../../examples/partnergraph.js';

const service = await serveSandbox();
after(service.stop);
const url = `${service.url}/graphql`;

test('all 61 audits of graphql-http pass', async () => {
  const results = await auditServer({ url });
  assert.deepEqual(
    results.filter(({ status }) => status !== 'ok').map(({ name, reason }) => `${name}: ${reason}`),
    [],
  );
  assert.equal(results.length, 61);
});

test('Apollo Client sends a persisted query in full once, and by its hash after that', async () => {
  const methods = [];
  const recording = (target, options) => (methods.push(options.method), fetch(target, options));
  const sha256 = (text) => createHash('sha256').update(text).digest('hex');
  const link = new PersistedQueryLink({ sha256, useGETForHashedQueries: true }).concat(
    new HttpLink({ uri: url, fetch: recording }),
  );
  const client = new ApolloClient({ link, cache: new InMemoryCache() });
  for (let turn = 0; turn < 2; turn++) {
    const { data } = await client.query({
      query: gql('query First { customers(first: 1) { nodes { companyName } } }'),
      fetchPolicy: 'no-cache',
    });
    assert.deepEqual(data.customers.nodes, [{ __typename: 'Customer', companyName: 'Alderwick Logistics' }]);
  }
  assert.deepEqual(methods, ['GET', 'POST', 'GET']);
});
