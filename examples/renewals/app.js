// A renewals table on Apollo Client. A customer that fails gets a row of its own beside the others.

import { ApolloClient, CombinedGraphQLErrors, gql, HttpLink, InMemoryCache } from '@apollo/client';

/**
 * @typedef {{ offerName: string, quantity: number, commitmentEndDate: string }} Subscription
 * @typedef {{ companyName: string, subscriptions: Subscription[] | null }} Customer
 * @typedef {{ customers: { nodes: Customer[], pageInfo: { hasNextPage: boolean, endCursor: string } } | null }} Page
 */

const { endpoint, query } = await (await fetch('config.json')).json();
const form = /** @type {HTMLFormElement} */ (document.querySelector('form'));
const rows = /** @type {HTMLTableSectionElement} */ (document.querySelector('tbody'));

/** @param {(string | number)[]} cells */
function addRow(cells) {
  const row = rows.insertRow();
  for (const text of cells) row.insertCell().textContent = String(text);
  return row;
}

/** @param {string} who @param {string} message */
function addError(who, message) {
  const row = addRow([who, message]);
  row.className = 'error';
  row.cells[1].colSpan = 3;
}

/** @param {ApolloClient} client @param {string | null} after */
async function showPage(client, after) {
  // Without errorPolicy 'all', one refused customer would discard the whole page.
  const result = await client.query({
    query: gql(query),
    variables: { after },
    errorPolicy: 'all',
  });
  const customers = /** @type {Page | undefined} */ (result.data)?.customers;
  if (!customers) return addError('', result.error?.message ?? 'No answer.');

  const errors = CombinedGraphQLErrors.is(result.error) ? result.error.errors : [];
  customers.nodes.forEach(({ companyName, subscriptions }, index) => {
    for (const error of errors.filter(({ path }) => path?.[2] === index))
      addError(companyName, `${error.extensions?.code}: ${error.message}`);
    for (const held of subscriptions ?? [])
      addRow([companyName, held.offerName, held.quantity, held.commitmentEndDate.slice(0, 10)]);
  });
  if (customers.pageInfo.hasNextPage) await showPage(client, customers.pageInfo.endCursor);
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  rows.replaceChildren();
  const link = new HttpLink({ uri: endpoint, headers: { authorization: `Bearer ${new FormData(form).get('token')}` } });
  showPage(new ApolloClient({ link, cache: new InMemoryCache() }), null);
});
form.dataset.ready = 'true';
