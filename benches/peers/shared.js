// What both peers have in common: node <peer>.js UPSTREAM_URL CACHE_TTL_MS WORKLOAD

import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';

export const upstreamUrl = process.argv[2];
const ttl = Number(process.argv[3]);
/** The light query selects no enum, so its peers only pass values through. */
const converts = process.argv[4] !== 'light';

export const typeDefs = `
  type Query { customer(id: ID!): Customer }
  type Customer { id: ID!, companyName: String, subscriptions: [CustomerSubscription!] }
  enum SubscriptionStatus { ACTIVE SUSPENDED DELETED }
  enum BillingCycle { MONTHLY ANNUAL }
  type CustomerSubscription {
    id: ID!, friendlyName: String, offerName: String, unitType: String, quantity: Int, status: SubscriptionStatus
    commitmentEndDate: String, autoRenewEnabled: Boolean, billingCycle: BillingCycle, addons: [CustomerSubscription!]
  }`;

export const headers = () => ({
  authorization: 'Bearer benchmark',
  accept: 'application/json',
  'ms-contract-version': 'v1',
  'ms-requestid': randomUUID(),
  'ms-correlationid': randomUUID(),
});

/** @type {LRUCache<string, Promise<any>> | undefined} */
const cache = ttl ? new LRUCache({ max: 10_000, ttl }) : undefined;

/**
 * Keeps decoded data, and shares calls in flight.
 * @param {string} path
 * @param {(path: string) => Promise<any>} load
 */
function cached(path, load) {
  let value = cache?.get(path);
  if (!value) {
    value = load(path);
    cache?.set(path, value);
    value.catch(() => cache?.delete(path));
  }
  return value;
}

/**
 * Converts each item once and links add-ons to their parents, so that no subscription field needs a resolver.
 * @param {{ items: any[] }} list
 */
function indexed({ items }) {
  const byId = new Map();
  for (const item of items) {
    if (converts) {
      item.id = item.id.toLowerCase();
      item.status = item.status.toUpperCase();
      item.billingCycle = item.billingCycle.toUpperCase();
    }
    item.addons = [];
    byId.set(item.id, item);
  }
  for (const item of items)
    byId.get(converts ? item.parentSubscriptionId?.toLowerCase() : item.parentSubscriptionId)?.addons.push(item);
  return items;
}

/**
 * The record and the list are fetched together, and only when selected.
 * @template Context
 * @param {(path: string, context: Context) => Promise<any>} get
 */
export const resolversOver = (get) => ({
  Query: {
    customer: (/** @type {unknown} */ _, /** @type {{ id: string }} */ { id }) => ({ id }),
  },
  Customer: {
    /** @param {{ id: string }} customer @param {unknown} _ @param {Context} context */
    companyName: ({ id }, _, context) =>
      cached(
        `/v1/customers/${encodeURIComponent(id)}`,
        async (path) => (await get(path, context)).companyProfile.companyName,
      ),
    /** @param {{ id: string }} customer @param {unknown} _ @param {Context} context */
    subscriptions: ({ id }, _, context) =>
      cached(`/v1/customers/${encodeURIComponent(id)}/subscriptions`, async (path) =>
        indexed(await get(path, context)),
      ),
  },
});
