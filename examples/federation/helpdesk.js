// A second subgraph: tickets that point at subscriptions, and an account manager for each customer.
// It lets every caller in; a real one would check the forwarded Authorization header too.

import { readFileSync } from 'node:fs';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { ALDERWICK, BRIGHTMOOR } from '../partnergraph.js';
import { serveApollo } from './gateways.js';

/** The sandbox answers 403 for this one. */
const EASTHOLT = 'aeada4b2-9a65-43b6-8796-7c5a1101da19';

const TICKETS = [
  { title: 'Calls drop after a minute', customerId: ALDERWICK, subscriptionId: 'fdf96569-dee8-40a2-81b9-7d5bc3c9c352' },
  { title: 'Last invoice is missing', customerId: EASTHOLT, subscriptionId: '00000000-0000-4000-8000-000000000001' },
  { title: 'Two more seats, please', customerId: BRIGHTMOOR, subscriptionId: '80ab7dc3-f989-4382-b950-a51787366d00' },
];

/** @typedef {typeof TICKETS[number]} Ticket */

const resolvers = {
  Query: {
    tickets: () => ({ nodes: TICKETS, pageInfo: { hasPreviousPage: false, hasNextPage: false } }),
  },
  Ticket: {
    customer: (/** @type {Ticket} */ ticket) => ({ id: ticket.customerId }),
    subscription: (/** @type {Ticket} */ ticket) => ({ customerId: ticket.customerId, id: ticket.subscriptionId }),
  },
  Customer: {
    accountManager: (/** @type {{ id: string }} */ { id }) =>
      id === ALDERWICK ? 'Key accounts' : 'Small business desk',
  },
  CustomerSubscription: {
    tickets: (/** @type {{ id: string }} */ { id }) => TICKETS.filter((ticket) => ticket.subscriptionId === id),
  },
};

export async function startHelpdesk() {
  const typeDefs = parse(readFileSync(new URL('helpdesk.graphql', import.meta.url), 'utf8'));
  return { typeDefs, ...(await serveApollo({ schema: buildSubgraphSchema({ typeDefs, resolvers }) })) };
}
