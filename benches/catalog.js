// The catalogue of 235 products, and the price list.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK } from '../examples/partnergraph.js';
import { load, mebibytes, median, startPartnergraph, timed } from './harness.js';
import { QUERY, sandboxStats, startSandbox, startService } from './sandbox.js';

/** @param {string} selection */
const about = (selection) => JSON.stringify({ query: `{ customer(id: "${ALDERWICK}") { ${selection} } }` });

async function searching() {
  const sandbox = await startSandbox();
  const service = await startService(sandbox, '--catalog-countries', 'US', '--upstream-rate', '0');
  await sleep(3000);
  const { calls } = await sandboxStats(sandbox.url);
  const times = [];
  for (const selection of [
    'catalog(search: "plan 2") { nodes { title } }',
    'subscriptions { sku { addons { title } } }',
  ]) {
    const { milliseconds, answer } = await timed(service, about(selection), 101);
    assert.deepEqual([answer.errors, answer.extensions.partnerCenter.calls], [undefined, 0]);
    times.push(median(milliseconds));
  }
  await Promise.all([service.stop(), sandbox.stop()]);
  return { calls, milliseconds: Math.max(...times) };
}

/** With calls of 200 ms, the three countries take longer to load than this measures. @param {string[]} flags */
async function p99(...flags) {
  const sandbox = await startSandbox('--latency', '200ms');
  const service = await startService(
    sandbox,
    '--upstream-rate',
    '0',
    '--addons',
    'list',
    '--cache-ttl',
    '0s',
    ...flags,
  );
  const measured = await load(service, 10, [JSON.stringify({ query: QUERY, variables: { id: ALDERWICK } })]);
  await Promise.all([service.stop(), sandbox.stop()]);
  return measured.p99;
}

/** What a start takes with so many rows of a real list's length. @param {number} rows */
async function starting(rows) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-prices-'));
  const header =
    'ProductId,SkuId,SkuDescription,TermDuration,BillingPlan,Market,Currency,UnitPrice,EffectiveStartDate,ERP Price';
  /** @param {unknown} _ @param {number} row */
  const line = (_, row) =>
    `P${row >> 1},0001,"${'Words, words. '.repeat(27)}",P1Y,${row % 2 ? 'Annual' : 'Monthly'},US,USD,120.5,2025-04-01T00:00:00.0000000Z,150`;
  writeFileSync(join(folder, 'prices.csv'), [header, ...Array.from({ length: rows }, line)].join('\r\n'));
  const started = performance.now();
  const server = await startPartnergraph({ url: 'http://127.0.0.1:1' }, '--price-list', join(folder, 'prices.csv'));
  const cost = { seconds: (performance.now() - started) / 1000, memory: mebibytes(server, 'VmHWM') };
  await server.stop();
  rmSync(folder, { recursive: true });
  return cost;
}

export async function catalog() {
  const search = await searching();
  const [small, large] = [await starting(25_000), await starting(250_000)];
  const whileLoading = (await p99('--catalog-countries', 'US,GB,DE')) / (await p99());
  return [
    { measure: 'calls for a country of 235 products', value: search.calls, limit: 236 },
    { measure: "a search, or a customer's SKUs with their add-ons, ms", value: search.milliseconds, limit: 10 },
    { measure: 'a start with a price list of 25,000 rows, s', value: small.seconds, limit: 1 },
    { measure: 'the time for ten times the rows', value: large.seconds / small.seconds, limit: 12 },
    { measure: 'the peak memory for ten times the rows', value: large.memory / small.memory, limit: 12 },
    { measure: 'p99 of the main query while a catalogue loads, against without', value: whileLoading, limit: 1.5 },
  ];
}
