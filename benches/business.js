// A stand-in for a whole partner, which takes changes and logs them: node business.js CUSTOMERS LATENCY_MS

import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { listen } from '../examples/partnergraph.js';
import { customer, subscriptions } from './workload.js';

const [customers, latency] = process.argv.slice(2).map(Number);
const PAGE = 500;

/** @param {object[]} items */
const collection = (items) => ({ totalCount: items.length, items });

/**
 * Ten subscriptions, whose terms end evenly over the next year.
 * @param {number} owner
 */
const invent = (owner) =>
  subscriptions(owner, 10).map((held, number) => {
    const day = new Date(Date.now() + ((owner * 10 + number * 37) % 365) * 86_400_000).toISOString().slice(0, 10);
    return { ...held, commitmentEndDate: `${day}T00:00:00Z`, commitmentEndDateTime: `${day}T23:59:59Z` };
  });

/** @type {Map<number, ReturnType<typeof invent>>} */
const changed = new Map();
/** @type {object[]} */
const auditLog = [];
const calls = { all: 0, lists: 0 };
let isDown = false;

/** @param {number} start */
function pageOfCustomers(start) {
  const items = Array.from({ length: Math.min(PAGE, customers - start) }, (_, number) => customer(start + number));
  return { ...collection(items), continuationToken: start + PAGE < customers ? String(start + PAGE) : undefined };
}

/** @param {import('node:http').IncomingMessage} request */
async function reply(request) {
  const [, , resource, id, list, subscription, addons] = String(request.url).split('?')[0].split('/');
  if (resource === 'auditrecords') return collection(auditLog);
  if (resource === 'offers') return { minimumQuantity: 1, maximumQuantity: 10_000 };
  if (!id) return pageOfCustomers(Number(request.headers['ms-continuationtoken'] ?? 0));
  const owner = Number(id.slice(-12));
  if (!list) return customer(owner);
  const all = changed.get(owner) ?? invent(owner);
  if (!subscription) return (calls.lists++, collection(all));
  if (addons) return collection(all.filter((held) => held.parentSubscriptionId === subscription.toUpperCase()));
  const at = all.findIndex((held) => held.id === subscription.toUpperCase());
  if (request.method === 'PATCH') {
    all[at] = { ...all[at], .../** @type {object} */ (await json(request)) };
    changed.set(owner, all);
    auditLog.unshift({ id: String(auditLog.length), customerId: id, operationType: 'update_subscription' });
  }
  return all[at];
}

const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
  if (request.url === '/calls') return void response.end(JSON.stringify(calls));
  if (request.url === '/outage') return void response.end(String((isDown = request.method === 'PUT')));
  calls.all++;
  if (isDown) return void response.writeHead(503).end();
  const due = latency && new Promise((resolve) => setTimeout(resolve, latency));
  const body = JSON.stringify(await reply(request));
  await due;
  response.writeHead(200, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) }).end(body);
});
console.log((await listen(server)).url);
