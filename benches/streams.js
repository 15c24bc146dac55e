// Live changes on two replicas that share PostgreSQL. It needs `ulimit -n` above 10,100.

import assert from 'node:assert/strict';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, keygen } from '../examples/partnergraph.js';
import { startDatabase } from './databases.js';
import { mebibytes, quantile, startBusiness, startPartnergraph } from './harness.js';
import { customerId, QUERIES, subscriptions } from './workload.js';

const BODY = JSON.stringify({ query: 'subscription { subscriptionChanges { changes { kind fields { after } } } }' });

/**
 * Resolves after the first batch.
 * @param {{ url: string }} server @param {string} key @param {() => void} onChange
 * @returns {Promise<import('node:http').ClientRequest>}
 */
const open = ({ url }, key, onChange) =>
  new Promise((resolve, reject) => {
    const headers = { accept: 'text/event-stream', 'content-type': 'application/json', authorization: `Bearer ${key}` };
    const sent = request(`${url}/graphql`, { method: 'POST', headers, agent: false }, (response) => {
      response.on('error', () => {});
      response.on('data', (/** @type {Buffer} */ chunk) => {
        if (chunk.includes('"errors"')) reject(new Error(String(chunk)));
        if (chunk.includes('"changes"')) resolve(sent);
        if (chunk.includes('CHANGED')) onChange();
      });
    });
    sent.on('error', reject).end(BODY);
  });

export async function streams() {
  const [upstream, database] = [await startBusiness(2, 0), await startDatabase('PostgreSQL')];
  const keysFile = `${database.folder}/keys.toml`;
  const key = keygen(keysFile, '--write', 'manage');
  const flags = [...database.flags, '--allow-writes', '--book', '--addons', 'list', '--api-keys-file', keysFile];
  const replicas = [await startPartnergraph(upstream, ...flags), await startPartnergraph(upstream, ...flags)];
  const url = `${replicas[0].url}/graphql`;
  const status = async () => (await ask(url, '{ subscriptionBook { status { complete } } }', { key })).data;
  while (!(await status()).subscriptionBook.status.complete) await sleep(100);
  let quantity = 100;
  const target = `customerId: "${customerId(0)}", id: "${subscriptions(0, 10)[0].id}"`;
  const change = () =>
    ask(url, `mutation { subscriptionSetQuantity(${target}, quantity: ${quantity++}) { outcome } }`, { key });

  // The time counts from before the mutation is sent, so it has the write itself in it.
  let began = 0;
  /** @type {number[][]} */
  const delays = [[], []];
  const two = await Promise.all(
    replicas.map((it, at) => open(it, key, () => delays[at].push(performance.now() - began))),
  );
  for (let round = 1; round <= 40; round++) {
    await sleep(Math.random() * 300);
    began = performance.now();
    await change();
    while (delays.some((heard) => heard.length < round)) await sleep(2);
  }
  two.forEach((stream) => stream.destroy());

  let heard = 0;
  const many = [];
  while (many.length < 1000)
    many.push(...(await Promise.all(Array.from({ length: 50 }, () => open(replicas[0], key, () => heard++)))));
  began = performance.now();
  const [, main] = await Promise.all([change(), ask(url, QUERIES.main, { key, variables: { id: customerId(1) } })]);
  while (heard < 1000) await sleep(2);
  const toAll = performance.now() - began;
  assert.equal(main.errors, undefined);
  while (many.length < 10_000)
    many.push(...(await Promise.all(Array.from({ length: 50 }, () => open(replicas[0], key, () => {})))));
  await sleep(6000);
  const memory = mebibytes(replicas[0], 'VmRSS');
  many.forEach((stream) => stream.destroy());
  await Promise.all([...replicas, upstream].map((it) => it.stop())).then(database.stop);
  return [
    {
      measure: 'from a mutation to its event on the same replica, p99 ms',
      value: quantile(delays[0], 0.99),
      limit: 100,
    },
    { measure: 'the same on the other replica', value: quantile(delays[1], 0.99), limit: 1500 },
    { measure: 'one change to 1,000 streams, ms', value: toAll, limit: 1000 },
    { measure: '10,000 idle streams, MiB', value: memory, limit: 300 },
  ];
}
