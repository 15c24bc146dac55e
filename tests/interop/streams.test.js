// Real clients and a real gateway hear a change, through the loop that docs/streams.md prints.

import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { createGatewayRuntime } from '@graphql-hive/gateway-runtime';
import * as httpTransport from '@graphql-mesh/transport-http';
import { composeServices } from '@theguild/federation-composition';
import { Client, fetchExchange } from '@urql/core';
import { parse } from 'graphql';
import { createClient } from 'graphql-sse';
import relay from 'relay-runtime';
import { WebSocket } from 'undici';
import { ALDERWICK, ask, listen, root, run, serveSandbox } from '../../examples/partnergraph.js';
import { snippetsOf } from './manual.js';

globalThis.WebSocket ??= WebSocket;

const folder = join(root, 'tests/interop/output');
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, 'streams.mjs'), snippetsOf('docs/streams.md', 'js').join('\n'));
const { follow, overEvents, overWebSocket, query } = await import(join(folder, 'streams.mjs'));

let service, url;
before(async () => {
  service = await serveSandbox('--federate-subscriptions');
  url = `${service.url}/graphql`;
  while (!(await ask(url, '{ subscriptionBook { status { complete } } }')).data.subscriptionBook.status.complete);
});
after(() => service.stop());

/** The results that `start` hands to its callback. It gives the way to stop. */
function iterable(start) {
  let stop;
  return new ReadableStream({
    start: (results) => void (stop = start((result) => results.enqueue(result))),
    cancel: () => stop.unsubscribe(),
  });
}

async function hears(name, subscribe) {
  const rename = (to) =>
    ask(
      url,
      `mutation { subscriptionRename(customerId: "${ALDERWICK}", id: "5a838de8-9a3c-48a3-91e2-7b731436de87", friendlyName: "${to}") { outcome } }`,
    );
  const heard = async (batches) => (await batches.next()).value.changes.map(({ fields }) => fields[0].after);
  const first = follow(subscribe);
  const { cursor, changes } = (await first.next()).value;
  assert.equal(changes.length, 0);
  await rename(`${name} 1`);
  assert.deepEqual(await heard(first), [`${name} 1`]);
  await first.return();
  await rename(`${name} 2`);
  const resumed = follow(subscribe, cursor);
  assert.deepEqual(await heard(resumed), [`${name} 1`, `${name} 2`]);
  await resumed.return();
}

test('graphql-ws', () => hears('ws', overWebSocket(url.replace('http', 'ws'), 'none')));

test('graphql-sse', () => hears('sse', overEvents(url, 'none')));

test('the loop stops at a cursor that is not in the feed', async () => {
  for (const subscribe of [overWebSocket(url.replace('http', 'ws'), 'none'), overEvents(url, 'none')])
    await assert.rejects(follow(subscribe, 'nonsense').next(), /BAD_USER_INPUT/);
});

test('Apollo Client', () => {
  const client = new ApolloClient({ link: new HttpLink({ uri: url }), cache: new InMemoryCache() });
  const subscribe = (variables) =>
    iterable((next) => client.subscribe({ query: gql(query), variables }).subscribe(next));
  return hears('apollo', subscribe);
});

test('urql', () => {
  const client = new Client({ url, exchanges: [fetchExchange], fetchSubscriptions: true });
  return hears('urql', (variables) => iterable((next) => client.subscription(query, variables).subscribe(next)));
});

test("Relay's network", () => {
  const client = createClient({ url });
  const network = relay.Network.create(
    () => assert.fail('a subscription is no query'),
    ({ text }, variables) => relay.Observable.create((sink) => client.subscribe({ query: text, variables }, sink)),
  );
  const request = { name: 'Changes', operationKind: 'subscription', text: query, metadata: {} };
  return hears('relay', (variables) => iterable((next) => network.execute(request, variables, {}).subscribe({ next })));
});

test('Hive Gateway', async () => {
  const typeDefs = parse(run('schema', '--federation', '--federate-subscriptions').stdout);
  const { supergraphSdl, errors } = composeServices([{ name: 'partnergraph', url, typeDefs }]);
  assert.equal(errors, undefined);
  const runtime = createGatewayRuntime({
    supergraph: supergraphSdl,
    transports: { http: httpTransport },
    logging: false,
  });
  const gateway = await listen(createServer(runtime));
  try {
    await hears('hive', overEvents(`${gateway.url}/graphql`, 'none'));
  } finally {
    await Promise.all([runtime.dispose(), gateway.stop()]);
  }
});
