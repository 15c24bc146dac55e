import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ask, root, serveSandbox, serveSandboxWithKeys } from '../../examples/partnergraph.js';
import { open } from './chromium.js';
import { output } from './output.js';

async function runQuery(page, expected) {
  await page.locator('.graphiql-execute-button').click();
  await page.locator('.result-window').getByText(expected).first().waitFor();
}

/** Plays the CDN from the installed packages. */
const cdnFromDisk =
  (change = (body) => body) =>
  (route) => {
    const file = new URL(route.request().url()).pathname.replace(/^\/npm\/([^@]+)@[^/]+/, '$1');
    const contentType = file.endsWith('.css') ? 'text/css' : 'text/javascript';
    return route.fulfill({
      body: change(readFileSync(join(root, 'node_modules', file))),
      contentType,
      headers: { 'access-control-allow-origin': '*' },
    });
  };

test('GraphiQL opens from a folder, runs its first query and shows add-ons', async (t) => {
  const { page, problems } = await open(t, await serveSandbox('--graphiql-assets', root));
  await runQuery(page, '"Phone System"');
  assert.deepEqual(await page.locator('.graphiql-tab-button').allTextContents(), [
    'Subscriptions',
    'Renewals',
    'UnusedSeats',
    'AddonsToSell',
    'ChangeSeats',
    'QuoteAddon',
    'ConfirmPurchase',
    'AddonsOnSale',
    'LiveChanges',
  ]);
  await page.mouse.move(900, 15);
  await page.screenshot({ path: output('graphiql.png') });
  for (const [tab, expected] of [
    ['Renewals', '"commitmentEndDate"'],
    ['UnusedSeats', '"availableUnits"'],
    ['AddonsToSell', '"Audio Conferencing"'],
    ['ChangeSeats', '"APPLIED"'],
    ['QuoteAddon', '"extendedPrice"'],
    ['ConfirmPurchase', '"Microsoft 365 Copilot"'],
    ['AddonsOnSale', '"37.5"'],
  ]) {
    await page.locator('.graphiql-tab-button', { hasText: tab }).click();
    const [response] = await Promise.all([
      page.waitForResponse('**/graphql'),
      page.locator('.graphiql-execute-button').click(),
    ]);
    assert.ok((await response.text()).includes(expected), `${tab}: ${await response.text()}`);
  }
  assert.deepEqual(problems, []);
});

test('GraphiQL shows a change arrive', async (t) => {
  const service = await serveSandbox('--graphiql-assets', root);
  const { page, problems } = await open(t, service);
  const url = `${service.url}/graphql`;
  while (!(await ask(url, '{ subscriptionBook { status { complete } } }')).data.subscriptionBook.status.complete);
  await page.locator('.graphiql-tab-button', { hasText: 'LiveChanges' }).click();
  await runQuery(page, 'cursor');
  await ask(url, readFileSync(join(root, 'examples/queries/change-seats.graphql'), 'utf8'));
  await page.locator('.result-window').getByText('"CHANGED"').waitFor();
  assert.deepEqual(problems, []);
});

test('GraphiQL loads with no token, takes one, and does not store it', async (t) => {
  const service = await serveSandboxWithKeys();
  const { page } = await open(t, service, cdnFromDisk());
  await runQuery(page, 'UNAUTHENTICATED');
  await page.getByLabel('Key or token').fill(service.customerKey);
  await page.getByRole('button', { name: 'Use', exact: true }).click();
  await runQuery(page, '"Brightmoor Dental"');
  assert.ok(!JSON.stringify(await page.context().storageState()).includes(service.customerKey));
});

for (const [fault, cdn] of [
  ['unreachable', undefined],
  ['altered', cdnFromDisk((body) => `${body};`)],
]) {
  test(`the page explains itself when the CDN is ${fault}`, async (t) => {
    const service = await serveSandbox();
    const { page } = await open(t, service, cdn);
    const text = await page.locator('body').innerText();
    for (const expected of [
      'GraphiQL could not be loaded',
      'npm install --prefix graphiql-assets',
      `curl ${service.url}/graphql`,
    ]) {
      assert.ok(text.includes(expected), text);
    }
    await page.screenshot({ path: output('fallback.png') });
  });
}
