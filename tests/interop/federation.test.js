import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { startSupergraph } from '../../examples/federation/supergraph.js';
import { ask, BRIGHTMOOR } from '../../examples/partnergraph.js';

// Starting one composes the supergraph: Apollo's with @apollo/composition, Hive's with The Guild's composer.
for (const kind of ['apollo', 'hive']) {
  describe(`through the ${kind} gateway`, () => {
    let graph;
    before(async () => (graph = await startSupergraph(kind)));
    after(() => graph.stop());

    const answer = async (key, query) => {
      const { data, errors = [] } = await ask(graph.url, query, { key });
      return {
        data,
        codes: [...new Set(errors.map(({ extensions }) => extensions.code))].sort(),
        paths: errors.map(({ path }) => path),
      };
    };

    test('a customer and its subscriptions gain the fields of the help desk', async () => {
      const query = `{ customer(id: "${BRIGHTMOOR}") { companyName accountManager subscriptions { offerName tickets { title } } }
        customers(first: 1) { pageInfo { hasNextPage } } tickets { pageInfo { hasNextPage } } }`;
      const subscriptions = [
        { offerName: 'Office 365 E3', tickets: [{ title: 'Two more seats, please' }] },
        { offerName: 'Audio Conferencing', tickets: [] },
        { offerName: 'Power BI Pro', tickets: [] },
      ];
      const data = {
        customer: { companyName: 'Brightmoor Dental', accountManager: 'Small business desk', subscriptions },
        customers: { pageInfo: { hasNextPage: true } },
        tickets: { pageInfo: { hasNextPage: false } },
      };
      assert.deepEqual(await answer(graph.staffKey, query), { data, codes: [], paths: [] });
    });

    const TICKETS =
      '{ tickets { nodes { customer { companyName } subscription { offerName addons { offerName } } } } }';
    const ticket = (companyName, offerName, addon) => ({
      customer: { companyName },
      subscription: { offerName, addons: addon && [{ offerName: addon }] },
    });
    const [alderwick, brightmoor] = [
      ticket('Alderwick Logistics', 'Phone System', 'Domestic Calling Plan'),
      ticket('Brightmoor Dental', 'Office 365 E3', 'Audio Conferencing'),
    ];
    const blank = ticket(null, null, null);

    test("tickets reach their subscriptions, and one customer's 403 leaves the others", async () => {
      const { data, codes, paths } = await answer(graph.staffKey, TICKETS);
      assert.deepEqual(
        { nodes: data.tickets.nodes, codes },
        { nodes: [alderwick, blank, brightmoor], codes: ['UPSTREAM_FORBIDDEN'] },
      );
      assert.deepEqual([...new Set(paths.map((path) => path.slice(0, 4).join('.')))].sort(), [
        'tickets.nodes.1.customer',
        'tickets.nodes.1.subscription',
      ]);
    });

    test('a forwarded key keeps its scope, also right after a wider one', async () => {
      const [, { data, codes }] = await Promise.all([
        answer(graph.staffKey, TICKETS),
        answer(graph.customerKey, TICKETS),
      ]);
      assert.deepEqual(
        { nodes: data.tickets.nodes, codes },
        { nodes: [blank, blank, brightmoor], codes: ['FORBIDDEN'] },
      );
    });

    test('a mutation runs once, and its result gains the fields of the help desk', async () => {
      const rename = `mutation { subscriptionRename(customerId: "${BRIGHTMOOR}", id: "80ab7dc3-f989-4382-b950-a51787366d00",
        friendlyName: "Reception") { outcome subscription { friendlyName tickets { title } } } }`;
      const refused = await answer(graph.customerKey, rename);
      assert.deepEqual([refused.data, refused.codes], [{ subscriptionRename: null }, ['FORBIDDEN']]);
      const subscription = { friendlyName: 'Reception', tickets: [{ title: 'Two more seats, please' }] };
      const data = { subscriptionRename: { outcome: 'APPLIED', subscription } };
      assert.deepEqual(await answer(graph.staffKey, rename), { data, codes: [], paths: [] });
    });

    test('with no key, nothing comes from Partner Center', async () => {
      const { data, codes } = await answer(undefined, TICKETS);
      assert.deepEqual(
        { nodes: data.tickets.nodes, codes },
        { nodes: [blank, blank, blank], codes: ['UNAUTHENTICATED'] },
      );
    });
  });
}
