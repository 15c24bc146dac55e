// Serves the page from one origin, and the sandbox from another that allows it.

import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { listen, serveSandboxWithKeys } from '../partnergraph.js';

/** @param {string} name */
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

export async function startSite(port = 0) {
  const server = createServer();
  const site = await listen(server, port);
  const service = await serveSandboxWithKeys('--cors-origin', site.url);
  const bundle = await build({ entryPoints: [beside('app.js')], bundle: true, format: 'esm', write: false });
  const config = {
    endpoint: `${service.url}/graphql`,
    query: readFileSync(beside('../queries/renewals.graphql'), 'utf8'),
  };
  const files = new Map([
    ['/', ['text/html', readFileSync(beside('index.html'), 'utf8')]],
    ['/app.js', ['text/javascript', bundle.outputFiles[0].text]],
    ['/config.json', ['application/json', JSON.stringify(config)]],
  ]);
  server.on('request', (request, response) => {
    const [type, body] = files.get(request.url ?? '') ?? ['text/plain'];
    response.writeHead(body ? 200 : 404, { 'content-type': `${type}; charset=utf-8` }).end(body);
  });
  return { url: site.url, service, stop: () => Promise.all([site.stop(), service.stop()]) };
}
