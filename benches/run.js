// npm run bench [-- compare latency scale limits soak]

import { cpus, totalmem } from 'node:os';
import { latency, scale, soak } from './alone.js';
import { compare } from './compare.js';
import { limits } from './limits.js';

/** @type {Record<string, () => Promise<import('./harness.js').Target[]>>} */
const PARTS = { compare, latency, scale, limits, soak };

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => name in PARTS)) throw new Error(`the parts are ${Object.keys(PARTS).join(', ')}`);

console.log(`${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`);
const targets = [];
for (const name of chosen) targets.push(...(await PARTS[name]()));
console.table(
  Object.fromEntries(
    targets.map(({ measure, value, limit }) => [
      measure,
      { measured: Number(value.toFixed(2)), 'at most': limit, met: value <= limit },
    ]),
  ),
);
process.exitCode = targets.every(({ value, limit }) => value <= limit) ? 0 : 1;
