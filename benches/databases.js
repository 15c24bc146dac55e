// An empty database of either engine, with its default settings. PostgreSQL needs initdb and pg_ctl on PATH.

import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listen } from '../examples/partnergraph.js';

export const ENGINES = /** @type {const} */ (['SQLite', 'PostgreSQL']);

/** @param {(typeof ENGINES)[number]} engine */
export async function startDatabase(engine) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  let url = `sqlite:${join(folder, 'book.db')}`;
  let stopServer = () => {};
  if (engine === 'PostgreSQL') {
    const probe = await listen(createServer());
    await probe.stop();
    const { port } = new URL(probe.url);
    chmodSync(folder, 0o777);
    // PostgreSQL refuses to run as root.
    const options = { cwd: folder, stdio: /** @type {const} */ ('ignore'), uid: process.getuid?.() || 65534 };
    execFileSync('initdb', ['-A', 'trust', '-U', 'bench', '-E', 'UTF8', 'data'], options);
    execFileSync('pg_ctl', ['start', '-D', 'data', '-o', `-h 127.0.0.1 -p ${port} -k ""`], options);
    stopServer = () => void execFileSync('pg_ctl', ['stop', '-D', 'data', '-m', 'immediate'], options);
    url = `postgres://bench@127.0.0.1:${port}/postgres`;
  }
  const stop = () => {
    process.off('exit', stop);
    stopServer();
    rmSync(folder, { recursive: true });
  };
  process.once('exit', stop);
  /** With the write-ahead log. */
  const diskMebibytes = () => parseInt(execFileSync('du', ['-sm', folder], { encoding: 'utf8' }));
  return {
    flags: ['--database-url', url, '--tenant-id', '5a4db0c5-0000-4000-8000-000000000001'],
    folder,
    diskMebibytes,
    stop,
  };
}
