// npm run bench [-- quota fairness compare latency scale limits writes book reads outage catalog streams soak]

import { cpus, totalmem } from 'node:os';
import { latency, scale, soak } from './alone.js';
import { book } from './book.js';
import { catalog } from './catalog.js';
import { compare } from './compare.js';
import { fairness } from './fairness.js';
import { limits } from './limits.js';
import { quota } from './quota.js';
import { outage, reads } from './reads.js';
import { streams } from './streams.js';
import { writes } from './writes.js';

/** @type {Record<string, () => Promise<import('./harness.js').Target[]>>} */
const PARTS = { quota, fairness, compare, latency, scale, limits, writes, book, reads, outage, catalog, streams, soak };

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => name in PARTS)) throw new Error(`the parts are ${Object.keys(PARTS).join(', ')}`);

console.log(`${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`);
/** @param {import('./harness.js').Target} target */
const isMet = ({ value, limit = Infinity, least = -Infinity }) => value <= limit && value >= least;
/** @param {import('./harness.js').Target} target */
const row = (target) => ({
  measured: Number(target.value.toFixed(2)),
  target: target.least === undefined ? `at most ${target.limit}` : `at least ${target.least}`,
  met: isMet(target),
});
for (const name of chosen) {
  const targets = await PARTS[name]();
  console.table(Object.fromEntries(targets.map((target) => [target.measure, row(target)])));
  if (!targets.every(isMet)) process.exitCode = 1;
}
