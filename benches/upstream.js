// A stand-in for Partner Center that costs as little CPU as it can: node upstream.js SUBSCRIPTIONS LATENCY_MS

import { createServer } from 'node:http';
import { listen } from '../examples/partnergraph.js';
import { customer, CUSTOMERS, subscriptions } from './workload.js';

const [count, latency] = process.argv.slice(2).map(Number);

/** @param {object[]} items */
const collection = (items) => ({ totalCount: items.length, items, attributes: { objectType: 'Collection' } });

/** @param {number} owner @param {string | undefined} list @param {string | undefined} parent */
function reply(owner, list, parent) {
  if (!list) return customer(owner);
  return collection(
    subscriptions(owner, count).filter((held) => !parent || held.parentSubscriptionId === parent.toUpperCase()),
  );
}

/** @type {Map<string, Buffer>} */
const bodies = new Map();
let calls = 0;

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  if (request.url === '/calls') return void response.end(String(calls));
  calls++;
  const [, , , id, list, parent] = String(request.url).split('/');
  // Customers beyond the first 200 repeat their data, so that the soak does not fill this process.
  const owner = Number(id.slice(-12)) % CUSTOMERS;
  const key = `${owner}/${list}/${parent}`;
  const body = bodies.get(key) ?? Buffer.from(`\ufeff${JSON.stringify(reply(owner, list, parent))}`);
  bodies.set(key, body);
  const send = () =>
    response
      .writeHead(200, { 'content-type': 'application/json; charset=utf-8', 'content-length': body.length })
      .end(body);
  if (latency) setTimeout(send, latency);
  else send();
});
console.log((await listen(server)).url);
