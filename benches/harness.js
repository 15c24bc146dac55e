// Starting contenders, loading them, and reading their cost from Linux's /proc.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import autocannon from 'autocannon';
import { binary, launch } from '../examples/partnergraph.js';

export const CONNECTIONS = 16;

/** @param {string} script @param {(string | number)[]} flags */
export const startNode = (script, ...flags) =>
  launch(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), ...flags.map(String)], {
    NODE_ENV: 'production',
  });

export async function startUpstream(subscriptions = 37, latency = 0) {
  const upstream = await startNode('upstream.js', subscriptions, latency);
  return { ...upstream, calls: async () => Number(await (await fetch(`${upstream.url}/calls`)).text()) };
}

/** @param {number} customers @param {number} latency */
export async function startBusiness(customers, latency) {
  const upstream = await startNode('business.js', customers, latency);
  /** @returns {Promise<{ all: number, lists: number }>} */
  const calls = async () => (await fetch(`${upstream.url}/calls`)).json();
  return { ...upstream, calls };
}

/**
 * Every limit, the metrics and the log line are on. Only the pacing is off, which would cap any run at 8 calls a second.
 * @param {{ url: string }} upstream
 * @param {string[]} flags
 */
export const startPartnergraph = (upstream, ...flags) =>
  launch(
    binary('release'),
    ['serve', '--listen', '127.0.0.1:0', '--api-url', upstream.url, '--upstream-rate', '0', ...flags],
    {
      PARTNERGRAPH_ACCESS_TOKEN: 'benchmark',
    },
  );

const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

/**
 * User and system time of all threads.
 * @param {{ pid: number }} server
 */
export function cpuSeconds({ pid }) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** @param {{ pid: number }} server @param {'VmHWM' | 'VmRSS'} measure The peak, or the present. */
export const mebibytes = ({ pid }, measure) =>
  Number(readFileSync(`/proc/${pid}/status`, 'utf8').match(new RegExp(`${measure}:\\s+(\\d+)`))?.[1]) / 1024;

/**
 * Fails unless every answer is whole.
 * @param {{ url: string }} server
 * @param {number} duration In seconds.
 * @param {() => string} nextBody
 */
export async function load(server, duration, nextBody) {
  /** @type {number[]} */
  const latencies = [];
  /** @type {autocannon.Result} */
  const result = await new Promise((resolve, reject) => {
    const options = {
      url: `${server.url}/graphql`,
      method: /** @type {const} */ ('POST'),
      headers: { 'content-type': 'application/json' },
      connections: CONNECTIONS,
      duration,
      requests: [{ setupRequest: (/** @type {autocannon.Request} */ request) => ({ ...request, body: nextBody() }) }],
      verifyBody: (/** @type {unknown} */ body) =>
        String(body).startsWith('{"data":{"customer":{') && !String(body).includes('"errors"'),
    };
    const running = autocannon(options, (error, finished) => (error ? reject(error) : resolve(finished)));
    // Its own histogram has whole milliseconds only.
    running.on('response', (_client, _status, _bytes, milliseconds) => latencies.push(milliseconds));
  });
  const failures = result.errors + result.non2xx + result.mismatches;
  if (failures > 0 || latencies.length === 0) throw new Error(`${failures} of ${latencies.length} queries failed`);
  return { queries: latencies.length, seconds: result.duration, p99: quantile(latencies, 0.99) };
}

/** @param {number[]} values @param {number} share */
export const quantile = (values, share) => Float64Array.from(values).sort()[Math.floor(values.length * share)];

/** @param {number[]} values */
export const median = (values) => quantile(values, 0.5);

/**
 * How long each of some requests in a row takes to its last byte, and the last answer.
 * @param {{ url: string }} server
 * @param {string} body
 * @param {number} count
 */
export async function timed(server, body, count) {
  const milliseconds = [];
  let bytes = new ArrayBuffer(0);
  while (milliseconds.length < count) {
    const started = performance.now();
    const headers = { 'content-type': 'application/json', 'accept-encoding': 'identity' };
    bytes = await (await fetch(`${server.url}/graphql`, { method: 'POST', headers, body })).arrayBuffer();
    milliseconds.push(performance.now() - started);
  }
  return { milliseconds, answer: JSON.parse(Buffer.from(bytes).toString()) };
}

/** @typedef {{ measure: string, value: number, limit?: number, least?: number }} Target */
