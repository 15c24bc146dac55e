import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root, run } from '../../examples/partnergraph.js';
import { output } from './output.js';

/** A fresh project such as a reader would have, with the schema and an empty `src`, to run the installed tools in. */
export function createProject(name) {
  const folder = output(name);
  const path = (file) => join(folder, file);
  const write = (file, text) => writeFileSync(path(file), text);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(path('src'), { recursive: true });
  write('package.json', '{ "type": "module" }');
  write('schema.graphql', run('schema').stdout);
  return {
    path,
    write,
    read: (file) => readFileSync(path(file), 'utf8'),
    load: (file) => import(pathToFileURL(path(file))),
    tool(program, ...flags) {
      const options = { cwd: folder, encoding: 'utf8', timeout: 120_000 };
      const { status, stdout, stderr } = spawnSync(join(root, 'node_modules/.bin', program), flags, options);
      assert.equal(status, 0, stdout + stderr);
    },
  };
}
