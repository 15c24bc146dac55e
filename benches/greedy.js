// One caller at its worst, and what that costs the service and another caller. All at default settings.

import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, binary, freePort, keygen, launch, listen } from '../examples/partnergraph.js';
import { AFRESH, CALLERS, HANGING, LONG_NAMES, on, OTHER, PLAIN, UNREADABLE } from './greedy-callers.js';
import { mebibytes, quantile } from './harness.js';
import { customerId } from './workload.js';

const SECONDS = 6;

function startUpstream() {
  /** @param {number} count @param {object} fields */
  const list = (count, fields) =>
    JSON.stringify({ items: Array.from({ length: count }, (_, n) => ({ id: customerId(n), ...fields })) });
  const lists = {
    [LONG_NAMES]: list(100, { friendlyName: 'x'.repeat(1024) }),
    [UNREADABLE]: list(20_000, { quantity: 'many' }),
    [HANGING]: list(100, {}),
    [PLAIN]: list(1, {}),
  };
  const server = createServer((incoming, response) => {
    const [, , , id, kind, , addons] = String(incoming.url).split('/');
    if (!addons) response.end(kind ? lists[id] : JSON.stringify({ id, companyProfile: { companyName: 'Other' } }));
  });
  return listen(server);
}

/** Behind a relay that puts it 2 ms away. */
async function startRedis() {
  const port = await freePort();
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], { stdio: 'ignore' });
  const relay = createTcpServer({ noDelay: true }, (client) => {
    const server = connect({ port: Number(port), host: '127.0.0.1', noDelay: true });
    client.on('data', (bytes) => setTimeout(() => server.write(bytes), 2));
    server.pipe(client);
    for (const socket of [client, server]) socket.on('error', () => [client, server].forEach((it) => it.destroy()));
  });
  const relayPort = await freePort();
  await Promise.all([once(relay.listen(Number(relayPort), '127.0.0.1'), 'listening'), sleep(300)]);
  const flags = ['--redis-url', `redis://127.0.0.1:${relayPort}`, '--tenant-id', customerId(9)];
  return { flags, stop: () => [redis.kill('SIGKILL'), relay.close()] };
}

/**
 * In a process of its own, since its work would otherwise delay this one's probe and upstream.
 * @param {string} url @param {string} key @param {string} name
 */
async function startCaller(url, key, name) {
  const child = fork(new URL('greedy-callers.js', import.meta.url), [url, key, name]);
  await once(child, 'message');
  return () => child.kill('SIGKILL');
}

/** The p99 of another caller's read, and how many reads or health checks failed. @param {string} url @param {string} key */
async function probe(url, key) {
  const [milliseconds, end] = [/** @type {number[]} */ ([]), performance.now() + SECONDS * 1000];
  let failed = 0;
  while (performance.now() < end) {
    const started = performance.now();
    const { errors } = await ask(`${url}/graphql`, on(OTHER, 'companyName').query, { key, headers: AFRESH });
    milliseconds.push(performance.now() - started);
    const health = await fetch(`${url}/healthz`, { signal: AbortSignal.timeout(1000) }).catch(() => null);
    if (errors || !health?.ok) failed++;
    await sleep(40);
  }
  return { p99: quantile(milliseconds, 0.99), failed };
}

/** @param {boolean} withRedis */
export async function besideGreedyCallers(withRedis) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  const file = join(folder, 'keys.toml');
  const greedyKey = keygen(file, '--customer', [LONG_NAMES, UNREADABLE, HANGING, PLAIN].join());
  const [otherKey, upstream] = [keygen(file, '--customer', OTHER), await startUpstream()];
  /** @type {Record<string, { 'p99 ms': number, failed: number, 'peak MiB': number }>} */
  const table = {};
  for (const name of ['quiet', ...Object.keys(CALLERS)]) {
    const redis = withRedis ? await startRedis() : null;
    const flags = ['--listen', '127.0.0.1:0', '--api-url', upstream.url, '--api-keys-file', file];
    const service = await launch(binary('release'), ['serve', ...flags, ...(redis?.flags ?? [])], {
      PARTNERGRAPH_ACCESS_TOKEN: 'benchmark',
    });
    await ask(`${service.url}/graphql`, on(OTHER, 'companyName').query, { key: otherKey });
    const stopCaller = name in CALLERS ? await startCaller(`${service.url}/graphql`, greedyKey, name) : null;
    const { p99, failed } = await probe(service.url, otherKey);
    table[name] = { 'p99 ms': Math.ceil(p99), failed, 'peak MiB': Math.ceil(mebibytes(service, 'VmHWM')) };
    stopCaller?.();
    await service.stop();
    redis?.stop();
  }
  await upstream.stop();
  rmSync(folder, { recursive: true });
  console.table(table);
  const worst = (/** @type {keyof typeof table.quiet} */ column) =>
    Math.max(...Object.values(table).map((row) => row[column]));
  return { quiet: table.quiet['p99 ms'], p99: worst('p99 ms'), failed: worst('failed'), memory: worst('peak MiB') };
}
