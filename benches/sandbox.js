// The sandbox with 5,000 customers, and the service in front of it at default settings.

import { ask, binary, launch } from '../examples/partnergraph.js';

export const QUERY = 'query ($id: ID!) { customer(id: $id) { companyName subscriptions { id addons { id } } } }';
export const TOKEN = 'sandbox-token';

/** @param {string} url */
export const sandboxStats = async (url) => (await fetch(`${url}/sandbox/stats`)).json();

/** @param {string[]} flags */
export const startSandbox = (...flags) =>
  launch(binary('release'), ['sandbox', '--listen', '127.0.0.1:0', '--customers', '5000', ...flags]);

/** @param {{ url: string }} sandbox @param {string[]} flags */
export const startService = ({ url }, ...flags) =>
  launch(binary('release'), ['serve', '--listen', '127.0.0.1:0', '--api-url', url, ...flags], {
    PARTNERGRAPH_ACCESS_TOKEN: TOKEN,
  });

/** From a sandbox of its own, so that listing them spends none of the measured quota. */
export async function customerIds() {
  const sandbox = await startSandbox();
  const service = await startService(sandbox);
  const query =
    'query ($after: String) { customers(first: 500, after: $after) { nodes { id } pageInfo { endCursor } } }';
  /** @type {string[]} */
  const ids = [];
  for (let after; ids.length < 5000;) {
    /** @type {any} */
    const { customers } = (await ask(`${service.url}/graphql`, query, { variables: { after } })).data;
    ids.push(...customers.nodes.map((/** @type {{ id: string }} */ { id }) => id));
    after = customers.pageInfo.endCursor;
  }
  await Promise.all([service.stop(), sandbox.stop()]);
  // The first five have fixed parts, and one of them always refuses.
  return ids.slice(5);
}
