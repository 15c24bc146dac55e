// What a change of seats takes beyond its two calls, with its record on disk and the book kept up. Then a long storm.

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { ask, keygen } from '../examples/partnergraph.js';
import { ENGINES, startDatabase } from './databases.js';
import { median, startBusiness, startPartnergraph } from './harness.js';
import { customerId, subscriptions } from './workload.js';

const LATENCY_MS = 100;
const CHANGE = `mutation ($quantity: Int!) {
  it: subscriptionSetQuantity(customerId: "${customerId(0)}", id: "${subscriptions(0, 10)[0].id}", quantity: $quantity) { outcome }
}`;

export async function writes() {
  const targets = [];
  for (const engine of ENGINES) {
    const [upstream, database] = [await startBusiness(1, LATENCY_MS), await startDatabase(engine)];
    const keysFile = `${database.folder}/keys.toml`;
    const key = keygen(keysFile, '--write', 'manage');
    const flags = [...database.flags, '--allow-writes', '--book', '--api-keys-file', keysFile];
    const server = await startPartnergraph(upstream, ...flags);
    const milliseconds = [];
    for (let quantity = 10; quantity < 42; quantity++) {
      const started = performance.now();
      const { data, extensions } = await ask(`${server.url}/graphql`, CHANGE, { key, variables: { quantity } });
      milliseconds.push(performance.now() - started);
      // The first also reads the product.
      assert.deepEqual([data.it.outcome, extensions.partnerCenter.calls], ['APPLIED', quantity === 10 ? 3 : 2]);
    }
    await Promise.all([server.stop(), upstream.stop()]).then(database.stop);
    const value = median(milliseconds.slice(1)) - 2 * LATENCY_MS;
    targets.push({ measure: `${engine}: a seat change beyond two round trips, ms`, value, limit: 20 });
  }
  const env = { ...process.env, STORM_WRITES: '10000' };
  const storm = ['test', '--quiet', '--test', 'service', 'outcome_storm', '--', '--ignored', '--nocapture'];
  const { status } = spawnSync('cargo', storm, { env, stdio: 'inherit', cwd: new URL('..', import.meta.url) });
  targets.push({ measure: 'storms of 10,000 writes with an untrue answer', value: status === 0 ? 0 : 1, limit: 0 });
  return targets;
}
