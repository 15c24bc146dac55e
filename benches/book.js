// The book, on both engines and behind PgBouncer: loading it, asking it, and keeping it current.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../examples/partnergraph.js';
import { ENGINES, startDatabase } from './databases.js';
import { load, mebibytes, median, startBusiness, startPartnergraph, timed } from './harness.js';
import { customerId, requestBody, subscriptions } from './workload.js';

/** @typedef {(typeof ENGINES)[number]} Engine */

/** @param {number} months */
const monthAhead = (months) =>
  new Date(Date.UTC(new Date().getUTCFullYear(), new Date().getUTCMonth() + months)).toISOString();
const NEXT_MONTH = `filter: { status: ACTIVE, endsAfter: "${monthAhead(1)}", endsBefore: "${monthAhead(2)}" }`;
const ROWS = 'nodes { id offerName quantity commitmentEndDate endOfTerm customer { companyName } }';

/** A poll takes this in place of a minute. */
const POLL_MS = 200;

/** @param {{ url: string }} server @param {string} selection */
const askBook = async ({ url }, selection) =>
  (await ask(`${url}/graphql`, `{ subscriptionBook { ${selection} } }`)).data.subscriptionBook;

/** @param {{ url: string }} server @param {string} selection */
async function medianTime(server, selection) {
  const body = JSON.stringify({ query: `{ subscriptionBook { ${selection} } }` });
  const { milliseconds, answer } = await timed(server, body, 31);
  assert.deepEqual([answer.errors, answer.extensions.partnerCenter.calls], [undefined, 0]);
  return median(milliseconds);
}

/** @param {Engine} engine @param {number} customers @param {number} latency @param {string[]} flags */
async function start(engine, customers, latency, ...flags) {
  const [upstream, database] = [await startBusiness(customers, latency), await startDatabase(engine)];
  const server = await startPartnergraph(upstream, ...database.flags, '--addons', 'list', ...flags);
  const stop = () => Promise.all([server.stop(), upstream.stop()]).then(database.stop);
  return { upstream, database, server, stop };
}

/** @param {Engine} engine @param {number} customers */
async function loaded(engine, customers) {
  const all = await start(engine, customers, 0, '--book');
  const started = performance.now();
  // Counting the customers is work too, so it waits until the last list has been asked for.
  while ((await all.upstream.calls()).lists < customers) await sleep(50);
  while (!(await askBook(all.server, 'status { complete }')).status.complete) await sleep(20);
  const seconds = (performance.now() - started) / 1000;
  const listsEach = (await all.upstream.calls()).lists / customers;
  const disk = all.database.diskMebibytes();
  console.log(`${engine}: ${customers} customers loaded in ${seconds.toFixed(1)} s, with ${disk} MiB on disk`);
  return { ...all, seconds, listsEach, memory: mebibytes(all.server, 'VmHWM') };
}

/** @param {{ url: string }} server */
async function lastPageAgainstFirst(server) {
  const filter = 'filter: { status: ACTIVE, endsWithinDays: 90 }';
  /** @type {string | null} */
  let after = null;
  for (;;) {
    /** @type {string} */
    const selection = `subscriptions(${filter}, first: 500, after: ${after}) { pageInfo { hasNextPage endCursor } }`;
    const { hasNextPage, endCursor } = (await askBook(server, selection)).subscriptions.pageInfo;
    if (!hasNextPage) break;
    after = JSON.stringify(endCursor);
  }
  const page = (/** @type {string | null} */ cursor) => `subscriptions(${filter}, after: ${cursor}) { ${ROWS} }`;
  assert.equal((await askBook(server, page(after))).subscriptions.nodes.length, 25);
  return (await medianTime(server, page(after))) / (await medianTime(server, page(null)));
}

/**
 * On a clock that runs 300 times as fast.
 * @param {Awaited<ReturnType<typeof loaded>>} book
 */
async function keepingCurrent({ upstream, database, server: loader }) {
  await loader.stop();
  const clock = ['--book-poll', `${POLL_MS}ms`, '--book-sweep', `${24 * 60 * POLL_MS}ms`];
  const server = await startPartnergraph(upstream, ...database.flags, '--book', ...clock);
  // The loader's lease must run out first.
  for (const before = (await upstream.calls()).all; (await upstream.calls()).all < before + 20;) await sleep(100);
  const before = (await upstream.calls()).all;
  await sleep(60 * POLL_MS);
  const hour = (await upstream.calls()).all - before;
  // Terms do not end any sooner on this clock, so a whole day's are added, as in the hour after midnight.
  const { totals } = await askBook(server, 'totals(by: CUSTOMER, filter: { endsWithinDays: 0 }) { key }');

  let slowest = 0;
  for (let number = 0; number < 10; number++) {
    const path = `/v1/customers/${customerId(number)}/subscriptions/${subscriptions(number, 10)[0].id}`;
    await fetch(upstream.url + path, { method: 'PATCH', body: '{"quantity":500}' });
    const logged = performance.now();
    while ((await askBook(server, 'changes { nodes { at } }')).changes.nodes.length <= number) await sleep(5);
    slowest = Math.max(slowest, performance.now() - logged);
  }
  await server.stop();
  return { percent: ((hour + totals.length) * 100) / (500 * 60), polls: slowest / POLL_MS };
}

/**
 * With the pacing off and calls of 50 ms, the book loads 40 times as fast as the quota would let it.
 * @param {Engine} engine
 */
async function p99WhileLoading(engine) {
  /** @param {string[]} flags */
  const p99 = async (...flags) => {
    const { server, stop } = await start(engine, 20_000, 50, '--cache-ttl', '0s', ...flags);
    const bodies = Array.from({ length: 200 }, (_, number) => requestBody(number));
    await load(server, 3, bodies);
    const measured = await load(server, 10, bodies);
    if (flags.length > 0) assert.equal((await askBook(server, 'status { complete }')).status.complete, false);
    await stop();
    return measured.p99;
  };
  return (await p99('--book')) / (await p99());
}

/** @param {Engine} engine */
async function measure(engine) {
  const renewals = `subscriptions(${NEXT_MONTH}, first: 100) { totalCount ${ROWS} }`;
  const small = await loaded(engine, 5000);
  const smallRenewals = await medianTime(small.server, renewals);
  const totals = await medianTime(small.server, 'totals(by: PRODUCT) { key label subscriptions quantity }');
  const { percent, polls } = await keepingCurrent(small);
  await small.stop();
  const large = await loaded(engine, 100_000);
  const largeRenewals = await medianTime(large.server, renewals);
  const lastPage = await lastPageAgainstFirst(large.server);
  await large.stop();
  return [
    { measure: 'renewals over 5,000 customers, ms', value: smallRenewals, limit: 20 },
    { measure: 'renewals over 100,000 customers, ms', value: largeRenewals, limit: 200 },
    { measure: 'the last page against the first', value: lastPage, limit: 2 },
    { measure: 'totals by product over 5,000, ms', value: totals, limit: 100 },
    { measure: 'list calls for each customer', value: Math.max(small.listsEach, large.listsEach), limit: 1.005 },
    { measure: 'loading 100,000 against 5,000', value: large.seconds / small.seconds, limit: 25 },
    { measure: 'peak memory while loading, MiB', value: large.memory, limit: 512 },
    { measure: 'an idle hour, % of the quota', value: percent, limit: 2 },
    { measure: 'from the log to the feed, polls', value: polls, limit: 2 },
    { measure: 'p99 while loading against without', value: await p99WhileLoading(engine), limit: 1.5 },
  ].map((target) => ({ ...target, measure: `${engine}: ${target.measure}` }));
}

export async function book() {
  const targets = [];
  for (const engine of ENGINES) targets.push(...(await measure(engine)));
  return targets;
}
