// partnergraph against its peers, in turn, with the same call plan and the same caching.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpuSeconds, load, mebibytes, median, startNode, startPartnergraph, startUpstream, timed } from './harness.js';
import { CUSTOMERS, QUERIES, requestBody } from './workload.js';

const ROUNDS = Number(process.env.ROUNDS ?? 5);
const WARM_UP_SECONDS = 5;
const MEASURED_SECONDS = 6;

/**
 * With PIN=1, the contender has core 1 to itself, and the load and the upstream share core 0.
 * @param {number} core @param {number} pid
 */
function pin(core, pid) {
  if (process.env.PIN) execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', String(core), String(pid)]);
}

/** @typedef {Awaited<ReturnType<typeof startUpstream>>} Upstream */

/** @type {Record<string, (upstream: Upstream, ttl: number, workload: string) => ReturnType<typeof startNode>>} */
const CONTENDERS = {
  partnergraph: (upstream, ttl) => startPartnergraph(upstream, '--addons', 'list', '--cache-ttl', `${ttl}ms`),
  Mercurius: (upstream, ttl, workload) => startNode('peers/mercurius.js', upstream.url, ttl, workload),
  'Apollo Server': (upstream, ttl, workload) => startNode('peers/apollo.js', upstream.url, ttl, workload),
};

/** The first contender's answers, which all the others must match. */
const expected = new Map();

/** @param {Upstream} upstream @param {string} name @param {number} ttl @param {keyof QUERIES} workload */
async function measure(upstream, name, ttl, workload) {
  const bodies = Array.from({ length: CUSTOMERS }, (_, number) => requestBody(number, QUERIES[workload]));
  // A child inherits its cores, and sizes its thread pools by them.
  pin(1, process.pid);
  const server = await CONTENDERS[name](upstream, ttl, workload);
  pin(0, process.pid);
  for (const body of bodies) {
    const { data } = (await timed(server, body, 1)).answer;
    assert.equal(data.customer.subscriptions.flatMap((/** @type {any} */ held) => held.addons).length, 12);
    // A peer that passes values through leaves ids in upper case.
    const text = workload === 'light' ? JSON.stringify(data).toLowerCase() : JSON.stringify(data);
    assert.equal(text, expected.get(body) ?? text, `${name} answers differently`);
    expected.set(body, text);
  }
  await load(server, WARM_UP_SECONDS, bodies);
  const [cpuBefore, callsBefore] = [cpuSeconds(server), await upstream.calls()];
  const { queries, seconds, p99 } = await load(server, MEASURED_SECONDS, bodies);
  const figures = {
    'CPU µs/query': ((cpuSeconds(server) - cpuBefore) * 1e6) / queries,
    'queries/s': queries / seconds,
    'p99 ms': p99,
    'peak MiB': mebibytes(server, 'VmHWM'),
    'calls/query': ((await upstream.calls()) - callsBefore) / queries,
  };
  await server.stop();
  return figures;
}

export async function compare() {
  const upstream = await startUpstream();
  pin(0, upstream.pid);
  /** @type {import('./harness.js').Target[]} */
  const targets = [];
  const workloads = /** @type {(keyof QUERIES)[]} */ (Object.keys(QUERIES));
  for (const { workload, ttl } of workloads.flatMap((workload) => [0, 3_600_000].map((ttl) => ({ workload, ttl })))) {
    const mode = `${workload} query, cache ${ttl ? 'warm' : 'off'}`;
    const names = Object.keys(CONTENDERS);
    /** @type {Record<string, Record<string, number>[]>} */
    const runs = Object.fromEntries(names.map((name) => [name, []]));
    for (let round = 0; round < ROUNDS; round++) {
      for (const name of round % 2 ? names.toReversed() : names)
        runs[name].push(await measure(upstream, name, ttl, workload));
    }
    const medians = (/** @type {Record<string, number>[]} */ all) =>
      Object.fromEntries(
        Object.keys(all[0]).map((figure) => [figure, Number(median(all.map((run) => run[figure])).toFixed(1))]),
      );
    const table = Object.fromEntries(names.map((name) => [name, medians(runs[name])]));
    console.log(`${mode}, medians of ${ROUNDS} rounds`);
    console.table(table);
    const ratio = (/** @type {string} */ figure) => table.partnergraph[figure] / table.Mercurius[figure];
    targets.push({
      measure: `CPU per query against Mercurius, ${mode}`,
      value: ratio('CPU µs/query'),
      limit: 0.5,
    });
    targets.push({ measure: `peak memory against Mercurius, ${mode}`, value: ratio('peak MiB'), limit: 0.3 });
  }
  await upstream.stop();
  return targets;
}
