// The main query from the book: past the quota, through an outage, and after a restart. OUTAGE sets its seconds.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../examples/partnergraph.js';
import { startDatabase } from './databases.js';
import { load, startBusiness, startPartnergraph, timed } from './harness.js';
import { requestBody } from './workload.js';

const OUTAGE_SECONDS = Number(process.env.OUTAGE ?? 300);

/** @param {'SQLite' | 'PostgreSQL'} engine @param {number} customers */
async function loaded(engine, customers) {
  const [upstream, database] = [await startBusiness(customers, 0), await startDatabase(engine)];
  /** @param {string[]} flags */
  const start = (...flags) => startPartnergraph(upstream, ...database.flags, '--book', ...flags);
  // With the pacing off, so that the load and the verdicts on add-ons take seconds.
  const loader = await start('--book-reads', 'first');
  while ((await upstream.calls()).lists < customers) await sleep(200);
  const complete = async () =>
    (await ask(`${loader.url}/graphql`, '{ subscriptionBook { status { complete } } }')).data;
  while (!(await complete()).subscriptionBook.status.complete) await sleep(200);
  while ((await timed(loader, requestBody(1), 1)).answer.extensions.partnerCenter.calls > 0) await sleep(1000);
  await sleep(2000);
  await loader.stop();
  return { upstream, start, stop: () => upstream.stop().then(database.stop) };
}

/** @param {Awaited<ReturnType<typeof loaded>>} book @param {number} customers */
async function pastTheQuota({ upstream, start }, customers) {
  const server = await start('--book-reads', 'first', '--upstream-rate', '500');
  const callsAfterRestart = (await timed(server, requestBody(2), 1)).answer.extensions.partnerCenter.calls;
  const bodies = Array.from({ length: customers }, (_, number) => requestBody(number));
  await load(server, 3, bodies);
  const before = (await upstream.calls()).lists;
  const { queries, seconds, p99 } = await load(server, 15, bodies);
  const lists = (await upstream.calls()).lists - before;
  await server.stop();
  return { callsAfterRestart, eachMinute: (60 * queries) / seconds, p99, lists };
}

/** @param {'SQLite' | 'PostgreSQL'} engine @param {string} mode */
async function errorsInAnOutage(engine, mode) {
  const { upstream, start, stop } = await loaded(engine, 5000);
  const server = await start('--book-reads', mode, '--upstream-rate', '500');
  await fetch(`${upstream.url}/outage`, { method: 'PUT' });
  let [asked, failed] = [0, 0];
  const end = performance.now() + OUTAGE_SECONDS * 1000;
  const askInTurn = async () => {
    while (performance.now() < end) {
      const { answer } = await timed(server, requestBody(asked++ % 5000), 1);
      failed += Number('errors' in answer);
      await sleep(50);
    }
  };
  await Promise.all(Array.from({ length: 16 }, askInTurn));
  await server.stop().then(stop);
  assert.ok(asked > OUTAGE_SECONDS);
  return { measure: `${engine}, ${mode}: errors in ${asked} queries`, value: failed, limit: 0 };
}

/** @param {'SQLite' | 'PostgreSQL'} engine */
async function measure(engine) {
  const small = await loaded(engine, 5000);
  const few = await pastTheQuota(small, 5000);
  await small.stop();
  const large = await loaded(engine, 100_000);
  const many = await pastTheQuota(large, 100_000);
  await large.stop();
  return [
    { measure: 'customers a minute', value: few.eachMinute, least: 60_000 },
    { measure: 'p99, ms', value: few.p99, limit: 25 },
    // The sweep reads about one list in these seconds.
    { measure: 'lists read meanwhile', value: few.lists, limit: 3 },
    {
      measure: "a query's time over 100,000 customers against 5,000",
      value: few.eachMinute / many.eachMinute,
      limit: 1.5,
    },
    { measure: 'calls of the first query after a restart', value: few.callsAfterRestart, limit: 0 },
  ].map((target) => ({ ...target, measure: `${engine}: ${target.measure}` }));
}

export const reads = async () => [...(await measure('SQLite')), ...(await measure('PostgreSQL'))];

/** It only counts, so the cases run side by side. */
export const outage = () =>
  Promise.all(
    ['first', 'fallback'].flatMap((mode) => [errorsInAnOutage('SQLite', mode), errorsInAnOutage('PostgreSQL', mode)]),
  );
