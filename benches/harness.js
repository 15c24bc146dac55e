// Starting contenders, loading them, and reading their cost from Linux's /proc.

import { execFile, execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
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
  launch(binary('release'), ['serve', '--listen', '127.0.0.1:0', '--api-url', upstream.url, ...flags], {
    PARTNERGRAPH_UPSTREAM_RATE: '0',
    PARTNERGRAPH_ACCESS_TOKEN: 'benchmark',
  });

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
 * With wrk, since a generator in Node takes enough of two cores to change the result. Fails unless every answer is whole.
 * @param {{ url: string }} server
 * @param {number} duration In seconds.
 * @param {string[]} bodies Sent in turn.
 * @returns {Promise<{ queries: number, seconds: number, p99: number }>}
 */
export async function load(server, duration, bodies) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-load-'));
  writeFileSync(join(folder, 'bodies'), bodies.join('\n'));
  const script = fileURLToPath(new URL('load.lua', import.meta.url));
  const flags = ['-t1', `-c${CONNECTIONS}`, `-d${duration}s`, '--timeout', '30s', '--script', script];
  const running = promisify(execFile)('wrk', [...flags, `${server.url}/graphql`, '--', join(folder, 'bodies')]);
  const { stdout } = await running.finally(() => rmSync(folder, { recursive: true }));
  const { failures, ...measured } = JSON.parse(stdout.slice(stdout.indexOf('{')));
  if (failures > 0 || measured.queries === 0) throw new Error(`${failures} of ${measured.queries} queries failed`);
  return measured;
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
