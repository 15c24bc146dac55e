// An empty database of either engine, with its default settings. It needs initdb, pg_ctl and pgbouncer on PATH.

import { execFileSync, spawn } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { freePort } from '../examples/partnergraph.js';

export const ENGINES = /** @type {const} */ (['SQLite', 'PostgreSQL', 'PgBouncer']);

/** In transaction mode. @param {string} serverPort @param {{ cwd: string, uid: number }} options */
async function startPooler(serverPort, options) {
  const port = await freePort();
  const settings = `[databases]\n* = host=127.0.0.1 port=${serverPort} user=bench\n[pgbouncer]\nlisten_addr = 127.0.0.1
listen_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n`;
  writeFileSync(join(options.cwd, 'pgbouncer.ini'), settings);
  const pooler = spawn('pgbouncer', ['pgbouncer.ini'], { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  for await (const line of createInterface(pooler.stderr)) if (line.includes('process up')) break;
  pooler.stderr.resume();
  return { port, stop: () => void pooler.kill('SIGKILL') };
}

/** @param {(typeof ENGINES)[number]} engine */
export async function startDatabase(engine) {
  const folder = mkdtempSync(join(tmpdir(), 'partnergraph-'));
  let url = `sqlite:${join(folder, 'book.db')}`;
  let stopServer = () => {};
  if (engine !== 'SQLite') {
    const port = await freePort();
    chmodSync(folder, 0o777);
    // PostgreSQL refuses to run as root.
    const options = { cwd: folder, stdio: /** @type {const} */ ('ignore'), uid: process.getuid?.() || 65534 };
    execFileSync('initdb', ['-A', 'trust', '-U', 'bench', '-E', 'UTF8', 'data'], options);
    execFileSync('pg_ctl', ['start', '-D', 'data', '-o', `-h 127.0.0.1 -p ${port} -k ""`], options);
    const pooler = engine === 'PgBouncer' ? await startPooler(port, options) : null;
    stopServer = () => {
      pooler?.stop();
      execFileSync('pg_ctl', ['stop', '-D', 'data', '-m', 'immediate'], options);
    };
    url = `postgres://bench@127.0.0.1:${pooler?.port ?? port}/postgres`;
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
