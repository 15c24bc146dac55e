// Apollo Server as it is usually written, with a call to /addons for each subscription: node apollo-addons.js URL TOKEN

import { serve } from './apollo-server.js';

/** @typedef {(parent: { id: string, path: string }, given: { id: string }, context: import('./apollo-server.js').Context) => unknown} Resolver */

/** @param {string} path @param {{ items: { id: string }[] }} list */
const placed = (path, { items }) => items.map((item) => ({ ...item, path: `${path}/${item.id}` }));

/** @type {Record<string, Record<string, Resolver>>} */
const resolvers = {
  Query: { customer: (_, { id }) => ({ id, path: `/v1/customers/${encodeURIComponent(id)}` }) },
  Customer: {
    companyName: async ({ path }, _, { partnerCenter }) => (await partnerCenter.read(path)).companyProfile.companyName,
    subscriptions: async ({ path }, _, { partnerCenter }) =>
      placed(`${path}/subscriptions`, await partnerCenter.read(`${path}/subscriptions`)),
  },
  CustomerSubscription: {
    addons: async ({ path }, _, { partnerCenter }) => (await partnerCenter.read(`${path}/addons`)).items,
  },
};
await serve(resolvers, process.argv[3]);
