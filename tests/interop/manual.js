// Reads the pages of the manual, and runs their commands as they are printed.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { binary, environment, freePort, root } from '../../examples/partnergraph.js';

const NEXT_STEP = '--- next step ---';

export const read = (page) => readFileSync(join(root, page), 'utf8');

export const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w+)\n(.*?)^```$/gms)].map(([, language, code]) => ({ language, code }));

export const snippetsOf = (page, language) => blocksOf(page).flatMap((it) => (it.language === language ? it.code : []));

/** White space does not count, and `…` in a printed reply stands for any text within one value. */
export function assertAsPrinted(actual, { language, code }) {
  const plain = (it) => (language === 'json' ? JSON.stringify(JSON.parse(it)) : it.trim().replace(/\s+/g, ' '));
  const pattern = plain(code)
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replaceAll('…', '[^"]*');
  assert.match(plain(actual), new RegExp(`^${pattern}$`));
}

/** An empty folder, and an environment whose PATH has `partnergraph`. */
export function newcomer(t) {
  const home = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  t.after(() => rmSync(home, { recursive: true, maxRetries: 5 }));
  const [bin, cwd] = ['bin', 'work'].map((name) => join(home, name));
  for (const folder of [bin, cwd]) mkdirSync(folder);
  symlinkSync(resolve(binary()), join(bin, 'partnergraph'));
  return { cwd, env: { ...environment, PATH: `${bin}:${process.env.PATH}:/usr/sbin`, no_proxy: '*' } };
}

/**
 * Runs the `sh` blocks in one shell, and checks each one's output against the `json` or `text` block behind it.
 * Only the ports differ from the page: each of `ports` is replaced by a free one. Gives how many replies it checked.
 */
export async function follow(t, blocks, ports = ['4000']) {
  const place = newcomer(t);
  const free = new Map();
  for (const port of ports) free.set(port, await freePort());
  const local = (code) => code.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => free.get(port) ?? assert.fail(port));
  const steps = blocks.flatMap(({ language, code }, index) => {
    const reply = ['json', 'text'].includes(blocks[index + 1]?.language) ? blocks[index + 1] : undefined;
    return language === 'sh' ? [{ code: local(code), reply: reply && { ...reply, code: local(reply.code) } }] : [];
  });
  const script = join(place.cwd, '../script');
  writeFileSync(script, steps.map(({ code }) => `${code}printf '\\n%s' '${NEXT_STEP}'\n`).join(''));

  const env = { ...place.env, PARTNERGRAPH_LISTEN: `127.0.0.1:${free.get('4000')}` };
  const shell = spawn('bash', ['-e', script], { ...place, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  // What a page leaves running in the background is in the shell's process group.
  const stopAll = () => spawn('bash', ['-c', `kill -KILL -- -${shell.pid}`]);
  t.signal.addEventListener('abort', stopAll);
  const outputs = Promise.all([text(shell.stdout), text(shell.stderr)]);
  const [status] = await once(shell, 'exit');
  t.signal.removeEventListener('abort', stopAll);
  stopAll();
  const [stdout, stderr] = await outputs;
  assert.equal(status, 0, stdout + stderr);
  const printed = stdout.split(NEXT_STEP);
  steps.forEach(({ reply }, index) => reply && assertAsPrinted(printed[index], reply));
  return steps.filter(({ reply }) => reply).length;
}
