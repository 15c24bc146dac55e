// How many customers a minute get a whole answer, at default settings and Partner Center's quota.

import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK, ask, listen } from '../examples/partnergraph.js';
import { startNode } from './harness.js';
import { customerIds, QUERY, sandboxStats, startSandbox, startService, TOKEN } from './sandbox.js';

const MINUTES = 3;
const AT_ONCE = 4;
/** The quota's window, with the second of margin that the service adds and one for the burst itself. */
const MINUTE_MS = 62_000;

/**
 * Each minute asks for one customer after another, until an answer is not whole or has to wait for the next minute.
 * @param {(sandbox: { url: string }) => ReturnType<typeof startNode>} start
 * @param {string[]} ids
 */
async function measure(start, [...ids]) {
  const sandbox = await startSandbox('--rate-limit', '500');
  const server = await start(sandbox);
  /** @param {string | undefined} id */
  const query = (id) => ask(`${server.url}/graphql`, QUERY, { variables: { id } });
  const answered = [];
  while (answered.length < MINUTES) {
    const started = performance.now();
    let whole = 0;
    const askInTurn = async () => {
      while (!(await query(ids.pop())).errors && performance.now() - started < 20_000) whole++;
    };
    await Promise.all(Array.from({ length: AT_ONCE }, askInTurn));
    answered.push(whole);
    await sleep(MINUTE_MS);
  }
  const { throttled } = await sandboxStats(sandbox.url);
  const largeCalls = (await query(ALDERWICK)).extensions?.partnerCenter.calls;
  await Promise.all([server.stop(), sandbox.stop()]);
  return {
    'first minute': answered[0],
    'later minutes': Math.min(...answered.slice(1)),
    '429s': throttled,
    largeCalls,
  };
}

/**
 * The service, in front of the same sandbox with its legacy subscriptions taken out of each list.
 * @param {{ url: string }} sandbox
 */
async function startWithNewCommerceOnly(sandbox) {
  const relay = createServer(async (request, response) => {
    const headers = { authorization: `Bearer ${TOKEN}` };
    const reply = await fetch(sandbox.url + request.url, { headers }).catch(() => undefined);
    // The sandbox stops with calls under way.
    if (!reply) return response.destroy();
    const body = /** @type {any} */ (await reply.json());
    if (reply.ok && request.url?.endsWith('/subscriptions')) {
      body.items = body.items.filter((/** @type {{ offerId: string }} */ { offerId }) => offerId.includes(':'));
      body.totalCount = body.items.length;
    }
    response.writeHead(reply.status).end(JSON.stringify(body));
  });
  const upstream = await listen(relay);
  const service = await startService(upstream);
  return { ...service, stop: () => service.stop().then(upstream.stop) };
}

export async function quota() {
  const ids = await customerIds();
  const [ours, newCommerce, apollo] = await Promise.all([
    measure(startService, ids),
    measure(startWithNewCommerceOnly, ids),
    measure(({ url }) => startNode('peers/apollo-addons.js', url, TOKEN), ids),
  ]);
  console.table({ partnergraph: ours, 'new commerce only': newCommerce, 'Apollo Server, /addons': apollo });
  return [
    ...Object.entries({ 'the usual mix': ours, 'new commerce only': newCommerce }).flatMap(([partner, it]) => [
      { measure: `${partner}: customers in the first minute`, value: it['first minute'], least: 300 },
      { measure: `${partner}: customers in each later minute`, value: it['later minutes'], least: 480 },
      { measure: `${partner}: 429s drawn`, value: it['429s'], limit: 0 },
    ]),
    { measure: 'calls for 37 subscriptions, once trusted', value: ours.largeCalls, limit: 2 },
  ];
}
