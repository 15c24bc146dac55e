// The portal: signing in, finding a subscription, and what it shows.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK, ask, BRIGHTMOOR, serveSandbox } from '../../examples/partnergraph.js';
import { manifest } from '../../examples/renewals/codegen.js';
import {
  bounded,
  button,
  confirm,
  cut,
  fact,
  facts,
  inspect,
  link,
  portal,
  PREMIUM,
  review,
  signIn,
  status,
  visit,
} from './portal.js';

test('a wrong key does not sign in, a reload keeps the place, and signing out forgets the key', bounded, async (t) => {
  const { page, service } = await portal(t, { key: null });
  for (const wrong of ['pg_wrong', 'ключ']) {
    await page.reload();
    await signIn(page, wrong);
    await page.getByText('This key is not accepted').waitFor();
    assert.equal(await button(page, 'Sign out').count(), 0);
  }
  await signIn(page, ` ${service.staffKey} `);
  await visit(page, 'Alderwick', PREMIUM);
  await page.reload();
  await page.getByRole('heading', { name: PREMIUM }).waitFor();
  await page.goBack();
  await page.getByRole('table', { name: 'Alderwick Logistics' }).waitFor();
  await Promise.all([page.waitForEvent('load'), button(page, 'Sign out').click()]);
  await page.getByLabel('Key or token').waitFor();
  assert.equal(await page.evaluate('sessionStorage.length'), 0);
});

for (const [key, buttons] of [
  ['customerKey', []],
  ['buyerKey', ['Upgrade', 'Buy', 'Buy']],
  ['staffKey', ['Change seats at renewal', 'Let it end', 'Change seats now', 'Upgrade', 'Buy', 'Buy']],
]) {
  test(`${key} is shown only the buttons that it may use`, bounded, async (t) => {
    const { page, buy } = await portal(t, { key, flags: ['--upstream-rate', '0'] });
    await buy(BRIGHTMOOR, { skuId: 'CFQ7SBX0PREM:0001', quantity: 5 });
    await visit(page, 'Brightmoor', 'Microsoft 365 Business Premium');
    await page.getByText('Microsoft 365 Copilot').waitFor();
    assert.deepEqual(await page.locator('.chosen button').allTextContents(), buttons);
    assert.equal(await link(page, 'Alderwick').count(), key === 'staffKey' ? 1 : 0);
  });
}

test("the chart says the book's totals, and a month leads to the very subscription", bounded, async (t) => {
  const { page, problems } = await portal(t);
  // The portal's service runs no other question, so a twin with the same seed is asked.
  const twin = await serveSandbox();
  t.after(twin.stop);
  const question =
    '{ subscriptionBook { totals(by: TERM_END_MONTH, filter: { status: ACTIVE }) { key subscriptions quantity } } }';
  let book;
  for (let tries = 0; (book = await ask(`${twin.url}/graphql`, question)).errors; tries++) {
    assert.ok(tries < 100, 'the book did not load');
    await sleep(100);
  }
  const now = new Date();
  const expected = Array.from({ length: 12 }, (_, index) => {
    const date = new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + index));
    const total = book.data.subscriptionBook.totals.find(({ key }) => date.toISOString().startsWith(key));
    const month = date.toLocaleString('en', { month: 'long', year: 'numeric', timeZone: 'UTC' });
    return { month, subscriptions: total?.subscriptions ?? 0, seats: total?.quantity ?? 0 };
  });

  const bars = page.getByRole('region', { name: 'Renewals by month' }).getByRole('link');
  await bars.first().waitFor();
  await page.getByText('These figures are partial').waitFor({ state: 'detached' });
  const drawn = await bars.evaluateAll((all) =>
    all.map((bar) => [
      bar.firstChild.textContent,
      bar.querySelector('b').textContent,
      bar.querySelector('.bar').offsetHeight,
    ]),
  );
  const tallest = expected.reduce((a, b) => (b.subscriptions > a.subscriptions ? b : a));
  assert.equal(drawn.length, 12);
  drawn.forEach(([label, figure, height], index) => {
    const [, month, subscriptions, seats] = label
      .replaceAll(',', '')
      .match(/^(.+): (\d+) subscriptions? (\d+) seats?$/);
    assert.deepEqual({ month, subscriptions: Number(subscriptions), seats: Number(seats) }, expected[index]);
    assert.equal(figure, subscriptions);
    assert.ok(Math.abs(height - (56 * subscriptions) / tallest.subscriptions) <= 1, label);
  });
  assert.ok(await page.getByText('1 customer could not be read').isVisible());

  await link(page, tallest.month).click();
  const entries = page.getByRole('navigation', { name: tallest.month }).getByRole('listitem');
  await entries.first().waitFor();
  assert.equal(await entries.count(), tallest.subscriptions);
  const [customer, name, end] = (await entries.last().innerText()).split('\n').map((line) => line.trim());
  await entries.last().click();
  const view = page.getByRole('region', { name, exact: true });
  const { 'Term ends': day, Then: then } = await facts(view);
  assert.deepEqual([await link(view).textContent(), `${day} ${then}`], [customer, end]);
  await link(page, 'All customers').click();
  await link(page, 'Alderwick').waitFor();
  assert.deepEqual(problems, []);
});

test(
  'the chart says that it is loading, and then that it is partial until the book is complete',
  bounded,
  async (t) => {
    const { page } = await portal(t, { flags: ['--sandbox-latency', '2s'] });
    const partial = page.getByText('These figures are partial');
    await Promise.all([page.getByText('Loading customers…').waitFor(), partial.waitFor()]);
    await partial.waitFor({ state: 'detached', timeout: 45_000 });
    assert.equal(await page.locator('.bar').count(), 12);
  },
);

test('both kinds of add-on stand beneath their bases, and a shared one is shown once', bounded, async (t) => {
  const { page, problems, held } = await portal(t);
  await visit(page, 'Alderwick');
  await page.getByRole('rowheader', { name: 'Domestic Calling Plan Add-on of Phone System' }).first().waitFor();
  await page
    .getByText(/shared with \d+ other/)
    .first()
    .waitFor();
  const shown = await page.locator('tbody a').evaluateAll((all) => all.map(({ hash }) => hash.slice(-36)));
  assert.deepEqual(shown.sort(), (await held(ALDERWICK)).map(({ id }) => id).sort());

  await page.getByRole('searchbox').fill('Möwen');
  await page.keyboard.press('Enter');
  await link(page, 'Alderwick').waitFor({ state: 'detached' });
  await visit(page, 'Möwenstrand Logistics');
  await page.getByRole('table', { name: 'Möwenstrand' }).waitFor();
  assert.deepEqual(
    (await page.getByRole('rowheader').allTextContents()).map((text) => text.trim()),
    [
      'Office 365 E3 (Board)',
      'Phone System Add-on of Office 365 E3 (Board)',
      'Microsoft 365 E3 (Head office)',
      'Microsoft 365 Copilot (Finance) Add-on of Microsoft 365 E3 (Head office)',
      'Microsoft 365 Business Basic (Board)',
      'Microsoft Teams Phone Standard (Field staff) Add-on of Microsoft 365 Business Basic (Board)',
      'Dynamics 365 Sales Enterprise (Head office)',
    ],
  );
  assert.deepEqual(problems, []);
});

test('a change and a purchase made elsewhere appear with no reload', bounded, async (t) => {
  const { page, problems, run, held, buy } = await portal(t);
  await page.getByText('These figures are partial').waitFor({ state: 'detached' });
  await visit(page, 'Brightmoor', 'Power BI Pro');
  const { id } = (await held(BRIGHTMOOR)).find(({ offerName }) => offerName === 'Power BI Pro');
  await run('SetSeats', { customerId: BRIGHTMOOR, id, quantity: 77 });
  await fact(page, 'Seats', '77');
  await page.goBack();
  await page.getByRole('table').waitFor();
  await buy(BRIGHTMOOR, { skuId: 'CFQ7SBX0BASE:0001', quantity: 4, friendlyName: 'From elsewhere' });
  await page.getByRole('row', { name: /^From elsewhere 4 / }).waitFor();
  assert.deepEqual(problems, []);
});

test('what changed while the stream was down appears once it is back', bounded, async (t) => {
  const { page, run, held } = await portal(t);
  const mend = await cut(page, ({ operationName }) => operationName === 'Changes');
  await page.reload();
  await page.getByText('Not live').waitFor();
  await visit(page, 'Brightmoor', 'Power BI Pro');
  const { id } = (await held(BRIGHTMOOR)).find(({ offerName }) => offerName === 'Power BI Pro');
  await run('SetSeats', { customerId: BRIGHTMOOR, id, quantity: 78 });
  await mend();
  await fact(page, 'Seats', '78');
});

test('a refused customer shows the reason each time, and the others still work', bounded, async (t) => {
  const { page, problems } = await portal(t);
  for (let round = 0; round < 2; round++) {
    await visit(page, 'Eastholt');
    const panel = page.locator('.chosen');
    await panel.locator('.error').first().waitFor();
    await inspect(page, 'refused');
    assert.match(
      await panel.innerText(),
      /Eastholt Legal\s+Partner Center answered 403.*accept a reseller relationship/,
    );
    assert.equal(await panel.getByText('No subscriptions').count(), 0);
    await visit(page, 'Brightmoor');
    await page.getByRole('table', { name: 'Brightmoor Dental' }).waitFor();
  }
  assert.deepEqual(problems, []);
});

test('a name with markup is shown as text', bounded, async (t) => {
  const markup = '<img src=x onerror="document.title=1">';
  const { page, problems, buy } = await portal(t);
  await buy(BRIGHTMOOR, { skuId: 'CFQ7SBX0BASE:0001', quantity: 1, friendlyName: markup });
  await visit(page, 'Brightmoor', markup);
  assert.ok((await (await review(page, 'Change seats now', 2)).innerText()).includes(markup));
  assert.equal(await page.locator('img').count(), 0);
  await confirm(page);
  await status(page, `Brightmoor Dental: Change ${markup} from 1 to 2 seats.`);
  assert.deepEqual([await page.locator('img').count(), await page.title(), problems], [0, 'Reseller portal', []]);
});

test("the page sends the client preset's ids, and any other document is refused", bounded, async (t) => {
  const { page, service, bodies } = await portal(t);
  await visit(page, 'Brightmoor', 'Office 365 E3');
  await review(page, 'Buy Phone System', 1);
  const trusted = JSON.parse(readFileSync(manifest, 'utf8'));
  assert.ok(bodies.length >= 4);
  for (const { query, operationName, extensions } of bodies) {
    assert.equal(query, undefined);
    assert.match(trusted[extensions.persistedQuery.sha256Hash], new RegExp(`\\b${operationName}\\b`));
  }
  const { data, errors } = await ask(`${service.url}/graphql`, '{ customers { nodes { id } } }', {
    key: service.staffKey,
  });
  assert.deepEqual([data, errors[0].extensions.code], [undefined, 'DOCUMENT_NOT_TRUSTED']);
});
