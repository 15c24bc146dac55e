// Serves the page from one origin, and the sandbox from another that allows it and runs only the page's documents.

import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { generate } from '@graphql-codegen/cli';
import { build } from 'esbuild';
import { listen, serveSandboxWithKeys } from '../partnergraph.js';
import codegen, { manifest, page } from './codegen.js';

async function bundle() {
  await generate(codegen);
  const entryPoints = [join(page, 'main.tsx')];
  return (await build({ entryPoints, bundle: true, format: 'esm', write: false })).outputFiles[0].text;
}

/** @type {Promise<string> | undefined} */
let bundled;

/** @param {string[]} flags More flags for the service. */
export async function startSite(port = 0, ...flags) {
  const script = await (bundled ??= bundle());
  const server = createServer();
  const site = await listen(server, port);
  const service = await serveSandboxWithKeys(
    '--cors-origin',
    site.url,
    '--trusted-documents-for-all',
    manifest,
    ...flags,
  );
  const html = readFileSync(join(page, 'index.html'), 'utf8').replace('{endpoint}', `${service.url}/graphql`);
  const files = new Map([
    ['/', ['text/html', html]],
    ['/style.css', ['text/css', readFileSync(join(page, 'style.css'), 'utf8')]],
    ['/main.js', ['text/javascript', script]],
  ]);
  const policy = `default-src 'self'; img-src data:; connect-src ${service.url}; frame-ancestors 'none'`;
  server.on('request', (request, response) => {
    const [type, body] = files.get(request.url ?? '') ?? ['text/plain'];
    const headers = { 'content-type': `${type}; charset=utf-8`, 'content-security-policy': policy };
    response.writeHead(body ? 200 : 404, headers).end(body);
  });
  return { url: site.url, service, stop: () => Promise.all([site.stop(), service.stop()]) };
}
