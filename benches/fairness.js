// One customer's key in a tight loop, beside 50 others who each ask once a minute. All at default settings.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, keygen } from '../examples/partnergraph.js';
import { besideGreedyCallers } from './greedy.js';
import { customerIds, QUERY, sandboxStats, startSandbox, startService } from './sandbox.js';

const OTHERS = 50;
const MINUTES = 2;

export async function fairness() {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  const file = join(folder, 'keys.toml');
  const [heavy, ...others] = (await customerIds())
    .slice(0, OTHERS + 1)
    .map((id) => ({ key: keygen(file, '--customer', id), variables: { id } }));
  const sandbox = await startSandbox('--rate-limit', '500');
  const service = await startService(sandbox, '--api-keys-file', file);
  const url = `${service.url}/graphql`;

  let [isRunning, heavyCalls, failed] = [true, 0, 0];
  const loop = async () => {
    while (isRunning) {
      const { extensions } = await ask(url, QUERY, { ...heavy, headers: { 'cache-control': 'no-cache' } });
      heavyCalls += extensions.partnerCenter.calls;
    }
  };
  const loops = Promise.allSettled(Array.from({ length: 8 }, loop));
  await sleep(2000);
  const alone = heavyCalls;
  const visit = async (/** @type {number} */ turn) => {
    await sleep((turn * 60_000) / OTHERS);
    if ((await ask(url, QUERY, others[turn % OTHERS])).errors) failed++;
  };
  await Promise.all(Array.from({ length: OTHERS * MINUTES }, (_, turn) => visit(turn)));
  isRunning = false;
  const { throttled } = await sandboxStats(sandbox.url);
  await Promise.all([service.stop(), sandbox.stop(), loops]);
  rmSync(folder, { recursive: true });
  const beside = [];
  for (const withRedis of [false, true]) {
    const { quiet, p99 } = await besideGreedyCallers(withRedis);
    const measure = `another's p99 beside a greedy caller, ${withRedis ? 'with' : 'without'} Redis, ms`;
    beside.push({ measure, value: p99, limit: 2 * quiet + 50 });
  }
  return [
    ...beside,
    { measure: 'calls of the heavy caller while it is alone', value: alone, least: 251 },
    { measure: `failed queries of the others, of ${OTHERS * MINUTES}`, value: failed, limit: 0 },
    { measure: '429s drawn beside a heavy caller', value: throttled, limit: 0 },
  ];
}
