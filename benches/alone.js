// partnergraph by itself: round trips, growth with size, and memory under lasting load.

import assert from 'node:assert/strict';
import { load, mebibytes, median, startPartnergraph, startUpstream, timed } from './harness.js';
import { requestBody } from './workload.js';

export async function latency() {
  const upstream = await startUpstream(37, 200);
  const server = await startPartnergraph(upstream, '--cache-ttl', '0s', '--addons', 'endpoint');
  const { milliseconds, answer } = await timed(server, requestBody(0), 21);
  assert.deepEqual([answer.errors, answer.extensions.partnerCenter.calls], [undefined, 39]);
  await Promise.all([server.stop(), upstream.stop()]);
  console.log(`39 calls at 200 ms each: median ${median(milliseconds).toFixed(0)} ms`);
  return [{ measure: 'main query against two round trips', value: median(milliseconds) / 400, limit: 1.1 }];
}

export async function scale() {
  /** @param {number} count */
  const measure = async (count) => {
    const upstream = await startUpstream(count);
    const server = await startPartnergraph(upstream, '--cache-ttl', '0s', '--addons', 'list');
    const { milliseconds, answer } = await timed(server, requestBody(0), 101);
    assert.deepEqual([answer.errors, answer.data.customer.subscriptions.length], [undefined, count]);
    const figures = { time: median(milliseconds), memory: mebibytes(server, 'VmHWM') };
    await Promise.all([server.stop(), upstream.stop()]);
    console.log(`${count} subscriptions: median ${figures.time.toFixed(1)} ms, peak ${figures.memory.toFixed(0)} MiB`);
    return figures;
  };
  const [small, large] = [await measure(370), await measure(3700)];
  return [
    { measure: 'time, 3,700 subscriptions against 370', value: large.time / small.time, limit: 12 },
    { measure: 'memory, 3,700 subscriptions against 370', value: large.memory / small.memory, limit: 12 },
  ];
}

export async function soak() {
  const upstream = await startUpstream();
  const server = await startPartnergraph(upstream, '--addons', 'list');
  const memory = [];
  let queries = 0;
  for (let minute = 0; minute < 10; minute++) {
    // 20,000 customers are 1 GB of replies, four times the default cache.
    const bodies = Array.from({ length: 200_000 }, () => requestBody(Math.floor(Math.random() * 20_000)));
    queries += (await load(server, 60, bodies)).queries;
    memory.push(mebibytes(server, 'VmRSS'));
  }
  console.log(
    `${queries} queries, no error; MiB after each minute: ${memory.map(Math.round).join(' ')}; peak ${mebibytes(server, 'VmHWM').toFixed(0)}`,
  );
  await Promise.all([server.stop(), upstream.stop()]);
  return [
    {
      measure: 'memory in minutes 8-10 against minutes 2-4',
      value: median(memory.slice(7)) / median(memory.slice(1, 4)),
      limit: 1.1,
    },
  ];
}
