// Drives the portal of examples/renewals in Chromium, against the real service on the sandbox.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import axe from 'axe-core';
import { ask } from '../../examples/partnergraph.js';
import { manifest } from '../../examples/renewals/codegen.js';
import { startPortal } from '../../examples/sandbox-portal/portal.js';
import { open } from './chromium.js';
import { output } from './output.js';

export const PREMIUM = 'Microsoft 365 Business Premium (Board)';
export const bounded = { timeout: 120_000 };
/** The sandbox's upgrade then outlasts its mutation. */
export const impatient = { flags: ['--query-timeout', '2s'] };
export const DESKTOP = { width: 1280, height: 800 };
export const PHONE = { width: 375, height: 740 };

export const button = (page, name) => page.getByRole('button', { name }).first();
export const link = (page, name) => page.getByRole('link', { name }).first();
export const status = (page, text) => page.getByRole('status').getByText(text).waitFor();
export const focused = (page) => page.locator(':focus').evaluate((element) => element.ariaLabel ?? element.textContent);

export async function signIn(page, key) {
  await page.getByLabel('Key or token').fill(key);
  await page.keyboard.press('Enter');
}

/** Signs in to a fresh sandbox. `sent` gives the variables of an operation's requests, and `run` runs one past the page. */
export async function portal(t, { flags = [], key = 'staffKey', viewport = DESKTOP } = {}) {
  const { service, ...site } = await startPortal(0, ...flags);
  const { page, problems } = await open(t, site);
  page.setDefaultTimeout(20_000);
  await page.setViewportSize(viewport);
  const bodies = [];
  page.on('request', (request) => request.method() === 'POST' && bodies.push(request.postDataJSON()));
  if (key) {
    await signIn(page, service[key]);
    await page.getByText('Live', { exact: true }).waitFor();
  }

  const texts = Object.values(JSON.parse(readFileSync(manifest, 'utf8')));
  const textOf = (name) => texts.find((text) => text.includes(` ${name}(`));
  const run = async (name, variables) => {
    const options = { key: service.staffKey, variables, headers: { 'cache-control': 'no-cache' } };
    return (await ask(`${service.url}/graphql`, textOf(name), options)).data;
  };
  const held = async (customerId) => (await run('Subscriptions', { customerId })).customer.subscriptions;
  const sent = (name) => bodies.filter((body) => body.operationName === name).map(({ variables }) => variables);
  const quote = async (customerId, line) =>
    (await run('Quote', { customerId, line, seesPrices: true })).purchaseQuote.quote;
  const buy = async (customerId, line) => run('Confirm', { customerId, quoteId: (await quote(customerId, line)).id });
  return { page, problems, service, bodies, sent, run, held, quote, buy };
}

/** Opens a customer, and then one of its subscriptions if that is named. */
export async function visit(page, customer, subscription) {
  await link(page.getByRole('navigation'), customer).click();
  if (!subscription) return;
  await link(page.getByRole('table'), subscription).click();
  await page.getByText('Term ends', { exact: true }).waitFor();
}

/** The pairs of a description list, as an object. */
export async function facts(scope) {
  await scope.locator('dl').first().waitFor();
  const pair = (term) => [term.textContent, term.nextElementSibling.textContent];
  const terms = await scope.locator('dl').first().locator('dt').all();
  return Object.fromEntries(await Promise.all(terms.map((term) => term.evaluate(pair))));
}

export const fact = (page, name, value) =>
  page.locator(`.chosen > dl dt:text-is("${name}") + dd`).getByText(value, { exact: true }).waitFor();

/** Opens a dialog and fills it in. `choices` are the labels to check. */
export async function fill(page, action, seats, ...choices) {
  await button(page, action).click({ timeout: 90_000 });
  const dialog = page.getByRole('dialog');
  if (seats) await dialog.getByRole('spinbutton').fill(String(seats));
  for (const choice of choices) await dialog.getByLabel(choice).check();
  return dialog;
}

/** Goes as far as the review of a write, and gives that. */
export async function review(page, action, seats, ...choices) {
  const dialog = await fill(page, action, seats, ...choices);
  await button(dialog, 'Review').click();
  await dialog.getByRole('group', { name: 'Review' }).waitFor();
  return dialog.getByRole('group', { name: 'Review' });
}

export async function confirm(page, outcome = 'Done.') {
  await button(page, 'Confirm').click();
  await status(page, outcome);
}

/** Cuts the page's network for the requests that match, until the function that this gives is called. */
export async function cut(page, matches) {
  await page.route('**/graphql', (route) =>
    matches(route.request().postDataJSON() ?? {}) ? route.abort() : route.continue(),
  );
  return () => page.unroute('**/graphql');
}

/** Checks that the page fits its width and that axe finds nothing serious, and saves a picture of it. */
export async function inspect(page, name) {
  const { width } = page.viewportSize();
  await page.screenshot({ path: output(`portal-${name}-${width}.png`) });
  const overflowing = await page
    .locator('html, .card')
    .evaluateAll((all) => all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.className || it.tagName));
  assert.deepEqual(overflowing, [], name);
  const { violations } = await page.evaluate(`${axe.source}; axe.run()`);
  const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    [],
    name,
  );
}
