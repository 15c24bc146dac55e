// The portal outside the repository, by the commands of its own README.

import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { cpSync } from 'node:fs';
import { basename, join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { freePort, root } from '../../examples/partnergraph.js';
import { open } from './chromium.js';
import { blocksOf, newcomer } from './manual.js';
import { confirm, fact, review, signIn, visit } from './portal.js';

test('a copy of the portal installs, checks its types, and changes seats', { timeout: 300_000 }, async (t) => {
  const { cwd, env } = newcomer(t);
  const filter = (path) => !['node_modules', 'generated'].includes(basename(path));
  cpSync(join(root, 'examples/renewals'), cwd, { recursive: true, filter });
  const [service, site] = [await freePort(), await freePort()];
  const commands = blocksOf('examples/renewals/README.md')[0]
    .code.replace(':4000', `:${service}`)
    .replace(':4200', `:${site}`);
  const shell = spawn('bash', ['-ec', `exec 2>&1; ${commands}`], {
    cwd,
    env: { ...env, PARTNERGRAPH_LISTEN: `127.0.0.1:${service}`, PORT: site },
    detached: true,
  });
  const stop = () => process.kill(-shell.pid, 'SIGKILL');
  t.after(stop);

  let printed = '';
  for await (const line of createInterface(shell.stdout)) {
    printed += `${line}\n`;
    if (line === `Open http://127.0.0.1:${site}/`) break;
  }
  shell.stdout.resume();
  const { page, problems } = await open(t, { url: `http://127.0.0.1:${site}`, stop() {} });
  await signIn(page, printed.match(/pg_\S+/)?.[0] ?? assert.fail(printed));
  await visit(page, 'Brightmoor', 'Power BI Pro');
  await review(page, 'Change seats now', 80);
  await confirm(page);
  await fact(page, 'Seats', '80');
  assert.deepEqual(problems, []);
  execFileSync('npm', ['run', 'check'], { cwd, env });
});
