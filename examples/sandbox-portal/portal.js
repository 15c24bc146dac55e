// Serves the renewals portal from one origin, and the sandbox from another that runs only the portal's documents.

import { createServer } from 'node:http';
import { join } from 'node:path';
import { listen, root, serveSandboxWithKeys } from '../partnergraph.js';
import { manifest } from '../renewals/codegen.js';
import { bundle, servePage } from '../renewals/site.js';

/** @type {Promise<string> | undefined} */
let bundled;

/** @param {string[]} flags More flags for the service. */
export async function startPortal(port = 0, ...flags) {
  const script = await (bundled ??= bundle(join(root, 'schema.graphql')));
  const server = createServer();
  const site = await listen(server, port);
  const forThePortal = ['--cors-origin', site.url, '--trusted-documents-for-all', manifest];
  const service = await serveSandboxWithKeys(...forThePortal, ...flags);
  server.on('request', servePage(script, new URL(`${service.url}/graphql`)));
  return { url: site.url, service, stop: () => Promise.all([site.stop(), service.stop()]) };
}
