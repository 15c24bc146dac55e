// Builds and runs the binary, for the examples, the interoperability tests and the benchmark.

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** The caller's own settings must not point a sandbox at a real tenant. */
export const environment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(PARTNERGRAPH|OTEL)_/.test(name)),
);

// Each server and folder is cleared away at the exit.
process.setMaxListeners(0);

/** @type {Map<string, string>} */
const built = new Map();

/**
 * Builds it, unless BINARY names one that is built already, such as an earlier release.
 * @param {'dev' | 'release'} profile
 */
export function binary(profile = 'dev') {
  if (process.env.BINARY) return process.env.BINARY;
  if (!built.has(profile)) {
    const flags = ['build', '--profile', profile, '--message-format=json-render-diagnostics'];
    const output = execFileSync('cargo', flags, {
      cwd: root,
      encoding: 'utf8',
      maxBuffer: 1 << 26,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const messages = output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    built.set(profile, messages.findLast((message) => message.executable).executable);
  }
  return /** @type {string} */ (built.get(profile));
}

/** @param {string[]} flags */
export function run(...flags) {
  const result = spawnSync(binary(), flags, { encoding: 'utf8', env: environment });
  if (result.status !== 0) throw new Error(result.stderr);
  return result;
}

/**
 * Starts a server that prints the URL it listens on.
 * @param {string} program
 * @param {string[]} flags
 * @param {Record<string, string>} [variables]
 */
export async function launch(program, flags, variables = {}) {
  const child = spawn(program, flags, { env: { ...environment, ...variables }, stdio: ['ignore', 'pipe', 'ignore'] });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'exit').then(() => process.off('exit', kill));
  for await (const line of createInterface(child.stdout)) {
    const url = line.match(/http:\/\/[\d.]+:\d+/)?.[0];
    if (url) {
      const stop = async () => {
        kill();
        await exited;
      };
      return { url, pid: /** @type {number} */ (child.pid), stop };
    }
  }
  throw new Error(`it exited before it listened; run it to see why: ${program} ${flags.join(' ')}`);
}

/** @param {string[]} flags */
export const serveSandbox = (...flags) => launch(binary(), ['serve', '--sandbox', '--listen', '127.0.0.1:0', ...flags]);

/** Two of the sandbox's customers, under its default seed. */
export const ALDERWICK = '9a45cd88-8d59-40d6-8144-5b6a189663f5';
export const BRIGHTMOOR = '4dda1bc7-277a-45f9-920d-43ca60abacb4';

/**
 * Adds a key to a key file, and gives the key.
 * @param {string} file @param {string[]} flags
 */
export const keygen = (file, ...flags) => String(run('keygen', '--append', file, ...flags).stderr.match(/pg_\S+/));

/**
 * The sandbox behind fresh API keys: one for staff, and two that see only Brightmoor Dental, of which one may buy.
 * @param {string[]} flags
 */
export async function serveSandboxWithKeys(...flags) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  const file = join(folder, 'keys.toml');
  const staffKey = keygen(file, '--name', 'staff', '--write', 'manage,lifecycle,purchase');
  const customerKey = keygen(file, '--name', 'brightmoor', '--customer', BRIGHTMOOR);
  const buyerKey = keygen(file, '--name', 'buyer', '--customer', BRIGHTMOOR, '--write', 'purchase');
  return { ...(await serveSandbox('--api-keys-file', file, ...flags)), staffKey, customerKey, buyerKey };
}

/**
 * @param {string} url
 * @param {string} query
 * @param {{ key?: string, variables?: object, headers?: Record<string, string> }} [options]
 * @returns {Promise<any>}
 */
export async function ask(url, query, { key, variables, headers: more } = {}) {
  const headers = { ...more, 'content-type': 'application/json', ...(key && { authorization: `Bearer ${key}` }) };
  return (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query, variables }) })).json();
}

/**
 * Puts a Node server on loopback.
 * @param {import('node:http').Server} server
 */
export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = async () => {
    server.close().closeAllConnections();
  };
  return { url: `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`, stop };
}

export async function freePort() {
  const probe = await listen(createServer());
  await probe.stop();
  return new URL(probe.url).port;
}
