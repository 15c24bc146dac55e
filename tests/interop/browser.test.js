import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { chromium } from 'playwright-core';
import { root, serveSandbox, serveSandboxWithKeys } from '../../examples/partnergraph.js';
import { startSite } from '../../examples/renewals/site.js';
import { output } from './output.js';

assert.ok(process.env.CHROMIUM, 'set CHROMIUM to the browser, or use tests/interop/run');
const quiet = [
  '--disable-gpu',
  '--disable-quic',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: quiet });
after(() => browser.close());

/** A page that stops with its server, and the errors that it has had. */
async function open(t, server, cdn = (route) => route.abort()) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  t.after(() => Promise.all([page.close(), server.stop()]));
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await page.route(/^https:/, cdn);
  await page.goto(server.url);
  return { page, problems };
}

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
  ]) {
    await page.locator('.graphiql-tab-button', { hasText: tab }).click();
    const [response] = await Promise.all([
      page.waitForResponse('**/graphql'),
      page.locator('.graphiql-execute-button').click(),
    ]);
    assert.ok((await response.text()).includes(expected), tab);
  }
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

test('a page on another origin shows renewals, with the refused customer beside the others', async (t) => {
  const site = await startSite();
  const { page, problems } = await open(t, site);
  await page.locator('form[data-ready]').getByLabel('Key or token').fill(site.service.staffKey);
  await page.getByRole('button').click();
  await page.locator('tr.error').waitFor();
  assert.match(
    (await page.locator('tr.error').allInnerTexts()).join('|'),
    /^Eastholt Legal\tUPSTREAM_FORBIDDEN: [^|]+$/,
  );
  assert.ok((await page.locator('tbody tr:not(.error)').count()) >= 5);
  assert.deepEqual(problems, []);
  await page.screenshot({ path: output('renewals.png') });
});
