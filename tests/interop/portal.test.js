// The portal of examples/renewals, in Chromium, against the sandbox.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK, ask, BRIGHTMOOR, serveSandbox } from '../../examples/partnergraph.js';
import { manifest } from '../../examples/renewals/codegen.js';
import { startPortal } from '../../examples/sandbox-portal/portal.js';
import { open } from './chromium.js';
import { output } from './output.js';

const PREMIUM = 'Microsoft 365 Business Premium (Board)';
const bounded = { timeout: 60_000 };

/** Signs in to a fresh sandbox. `sent` gives the requests of an operation, and `run` runs one past the page. */
async function portal(t, { flags = [], key = 'staffKey', before } = {}) {
  const { service, ...site } = await startPortal(0, ...flags);
  const { page, problems } = await open(t, site);
  page.setDefaultTimeout(15_000);
  await page.setViewportSize({ width: 1280, height: 800 });
  const bodies = [];
  page.on('request', (request) => request.method() === 'POST' && bodies.push(request.postDataJSON()));
  await before?.(page);
  await page.getByLabel('Key or token').waitFor();
  await page.keyboard.insertText(service[key]);
  await page.keyboard.press('Enter');

  const texts = Object.values(JSON.parse(readFileSync(manifest, 'utf8')));
  const textOf = (name) => texts.find((text) => text.includes(` ${name}(`));
  const run = async (name, variables) =>
    (await ask(`${service.url}/graphql`, textOf(name), { key: service.staffKey, variables })).data;
  const held = async (customerId) => (await run('Subscriptions', { customerId })).customer.subscriptions;
  const sent = (name) => bodies.filter(({ operationName }) => operationName === name);
  return { page, problems, service, bodies, sent, run, held };
}

/** Takes over the next request of an operation. */
function intercept(page, name, handle) {
  let done = false;
  return page.route('**/graphql', (route) => {
    if (done || route.request().postDataJSON()?.operationName !== name) return route.fallback();
    done = true;
    return handle(route);
  });
}

/** Lets the request reach the service, and changes its reply. */
const altered = (change) => async (route) => {
  const response = await route.fetch();
  const json = await response.json();
  change(json);
  await route.fulfill({ response, json });
};

/** Answers in the service's place that nothing was sent. */
const throttled = (field) => (route) =>
  route.fulfill({
    headers: { 'access-control-allow-origin': '*' },
    json: {
      data: { [field]: null },
      errors: [{ message: 'Wait a minute.', path: [field], extensions: { code: 'THROTTLED' } }],
    },
  });

const button = (page, name) => page.getByRole('button', { name }).first();
const choose = (page, name) => button(page.getByRole('navigation'), name).click();
const status = (page, text) => page.getByRole('status').getByText(text).waitFor();
const shoot = (page, name) => page.screenshot({ path: output(`portal-${name}.png`) });
const focused = (page) => page.locator(':focus').evaluate((element) => element.ariaLabel ?? element.textContent);
const names = (page) => page.locator('tbody th bdi').allTextContents();

async function tabTo(page, name) {
  await button(page, name).waitFor();
  for (let presses = 0; presses < 100; presses++) {
    await page.keyboard.press('Tab');
    if (!(await focused(page)).includes(name)) continue;
    return assert.equal(
      await page.locator(':focus').evaluate((element) => element.computedStyleMap().get('outline-style').value),
      'solid',
    );
  }
  assert.fail(`Tab does not reach ${name}`);
}

/** Goes as far as the review of a write, and gives its text. */
async function review(page, action, seats, addon) {
  await button(page, action).click();
  const dialog = page.getByRole('dialog');
  if (addon) await dialog.getByRole('combobox').selectOption({ label: addon });
  await dialog.getByRole('spinbutton').fill(String(seats));
  await button(dialog, 'Review').click();
  return dialog.getByRole('group').innerText();
}

test("the chart says the book's totals, and a month leads to a customer", bounded, async (t) => {
  const { page, problems, sent } = await portal(t);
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

  const bars = page.getByRole('region', { name: 'Renewals by month' }).getByRole('button');
  await bars.first().waitFor();
  await page.getByText('These figures are partial').waitFor({ state: 'detached' });
  const drawn = await bars.evaluateAll((all) =>
    all.map((bar) => [bar.ariaLabel, bar.querySelector('b').textContent, bar.querySelector('.bar').offsetHeight]),
  );
  const tallest = expected.reduce((a, b) => (b.subscriptions > a.subscriptions ? b : a));
  assert.equal(drawn.length, 12);
  drawn.forEach(([label, figure, height], index) => {
    const [, month, subscriptions, seats] = label
      .replaceAll(',', '')
      .match(/^(.+): (\d+) subscriptions? (\d+) seats?$/);
    assert.deepEqual({ month, subscriptions: Number(subscriptions), seats: Number(seats) }, expected[index]);
    assert.equal(figure, subscriptions);
    assert.ok(Math.abs(height - (80 * subscriptions) / tallest.subscriptions) <= 1, label);
  });
  assert.ok(await page.getByText('1 customer could not be read').isVisible());

  const asked = sent('RenewalsByMonth').length;
  await button(page, tallest.month).click();
  const entries = page.getByRole('navigation', { name: tallest.month }).getByRole('listitem');
  const [name] = (await entries.first().innerText()).split('\n');
  assert.equal(await entries.count(), tallest.subscriptions);
  await entries.first().click();
  await page.getByRole('table', { name: name.trim() }).waitFor();
  assert.equal(sent('RenewalsByMonth').length, asked, "the month's list evicted the chart from the cache");
  await shoot(page, 'month');
  await button(page, 'All customers').click();
  assert.equal(await focused(page), 'Customers');
  assert.deepEqual(problems, []);
});

test('the chart says that it is partial until the book is complete', bounded, async (t) => {
  const { page, sent } = await portal(t, { flags: ['--sandbox-latency', '2s'] });
  const partial = page.getByText('These figures are partial: the book is still loading');
  await partial.waitFor();
  await shoot(page, 'incomplete');
  await partial.waitFor({ state: 'detached', timeout: 45_000 });
  assert.ok(sent('RenewalsByMonth').length > 1);
  assert.equal(await page.locator('.bar').count(), 12);
});

test('both kinds of add-on stand beneath their bases, and nowhere else', bounded, async (t) => {
  const { page, problems } = await portal(t);
  await page.getByRole('searchbox').fill('Möwen');
  await page.keyboard.press('Enter');
  await button(page, 'Alderwick').waitFor({ state: 'detached' });
  await choose(page, 'Möwenstrand Logistics');
  await page.getByRole('table').waitFor();
  assert.deepEqual(
    (await page.getByRole('rowheader').allTextContents()).map((text) => text.trim()),
    [
      'Office 365 E3 (Board)',
      'Phone System Legacy add-on of Office 365 E3 (Board)',
      'Microsoft 365 E3 (Head office)',
      'Microsoft 365 Copilot (Finance) New-commerce add-on of Microsoft 365 E3 (Head office)',
      'Microsoft 365 Business Basic (Board)',
      'Microsoft Teams Phone Standard (Field staff) New-commerce add-on of Microsoft 365 Business Basic (Board)',
      'Dynamics 365 Sales Enterprise (Head office)',
    ],
  );
  await page.getByRole('searchbox').clear();
  await button(page, 'Find').click();
  await button(page, 'Möwenstrand').scrollIntoViewIfNeeded();
  await page.getByText('These figures are partial').waitFor({ state: 'detached' });
  await page.getByRole('heading', { level: 1 }).click();
  await shoot(page, 'addons');

  await choose(page, 'Alderwick');
  await page.getByRole('rowheader', { name: 'Domestic Calling Plan Legacy add-on of Phone System' }).first().waitFor();
  assert.deepEqual(problems, []);
});

test("seats are changed by keyboard alone, after the dry run's warning", bounded, async (t) => {
  const { page, problems, sent, held } = await portal(t);
  const premium = async () => (await held(ALDERWICK)).find(({ friendlyName }) => friendlyName === PREMIUM);
  const { id, quantity } = await premium();
  await tabTo(page, 'Alderwick Logistics');
  await page.keyboard.press('Enter');
  assert.equal(await focused(page), 'Alderwick Logistics');
  await tabTo(page, `Change seats of ${PREMIUM}`);
  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Escape');
  await page.locator('dialog').waitFor({ state: 'detached' });
  assert.equal(await focused(page), `Change seats of ${PREMIUM}`);

  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.type(`${quantity + 3}\n`);
  assert.match(await page.locator('dialog .warning').innerText(), /scheduled/);
  assert.equal(await focused(page), 'Review');
  assert.equal((await premium()).quantity, quantity);
  await shoot(page, 'warning');
  await tabTo(page, 'Confirm');
  await page.keyboard.press('Enter');
  await status(page, 'Done.');
  await page.getByRole('row', { name: `${PREMIUM} ${quantity + 3} Active` }).waitFor();
  await shoot(page, 'done');
  assert.equal(await focused(page), 'Dismiss');
  await page.keyboard.press('Enter');
  assert.equal(await focused(page), `Change seats of ${PREMIUM}`);

  const change = { customerId: ALDERWICK, id, quantity: quantity + 3, expectedQuantity: quantity };
  const [dry, { idempotencyKey, ...real }, ...more] = sent('SetSeats').map(({ variables }) => variables);
  assert.deepEqual([dry, real, more], [{ ...change, dryRun: true }, { ...change, dryRun: false }, []]);
  assert.match(idempotencyKey, /^[\da-f-]{36}$/);
  assert.deepEqual(problems, []);
});

test('a change is refused if the seats changed after its review', bounded, async (t) => {
  const { page, sent, run } = await portal(t);
  await choose(page, 'Brightmoor');
  await review(page, 'Change seats of Power BI Pro', 80);
  await run('SetSeats', { ...sent('SetSeats')[0].variables, quantity: 77, dryRun: false });
  await button(page, 'Confirm').click();
  await status(page, 'Refused. Nothing was changed.');
  await page.getByRole('row', { name: /^Power BI Pro.* 77 / }).waitFor();

  // The same before a dry run: the dialog says so, and its next try starts from the new number.
  await run('SetSeats', { ...sent('SetSeats')[0].variables, quantity: 78, expectedQuantity: 77, dryRun: false });
  await button(page, 'Change seats of Power BI Pro').click();
  await page.getByRole('spinbutton').fill('80');
  await button(page, 'Review').click();
  await page.locator('dialog .error').waitFor();
  await page.getByRole('cell', { name: '78', exact: true }).waitFor();
  await button(page, 'Review').click();
  assert.match(await page.getByRole('group').innerText(), /from 78 to 80 seats/);
});

test('a new-commerce add-on is bought at its quoted price', bounded, async (t) => {
  const { page, problems, held } = await portal(t);
  const before = await held(ALDERWICK);
  await choose(page, 'Alderwick');
  let price;
  await intercept(
    page,
    'Quote',
    altered(({ data }) => (price = data.purchaseQuote.quote.lines[0].pricing.extendedPrice)),
  );
  const text = await review(page, `Buy add-on for ${PREMIUM}`, 2, 'Microsoft 365 Copilot');
  assert.ok(text.includes(`${Number(price.amount).toFixed(2)}, estimated, before tax`), text);
  assert.equal((await held(ALDERWICK)).length, before.length);
  await shoot(page, 'quote');
  await button(page, 'Confirm').click();
  await status(page, 'Done.');
  await page
    .getByRole('row', {
      name: `Microsoft 365 Copilot New-commerce add-on of ${PREMIUM} , shared with other bases 2 Active`,
    })
    .first()
    .waitFor();
  assert.equal((await held(ALDERWICK)).length, before.length + 1);
  assert.deepEqual(problems, []);
});

test('a customer buys an add-on whose price is hidden', bounded, async (t) => {
  const { page, run } = await portal(t, { flags: ['--customer-prices', 'hide'], key: 'buyerKey' });
  // Only new commerce has prices to hide, and Brightmoor has no such base yet.
  const { purchaseQuote } = await run('Quote', {
    customerId: BRIGHTMOOR,
    line: { skuId: 'CFQ7SBX0PREM:0001', quantity: 5 },
  });
  await run('Confirm', { customerId: BRIGHTMOOR, quoteId: purchaseQuote.quote.id });
  await choose(page, 'Brightmoor');
  let errors;
  await intercept(
    page,
    'Quote',
    altered((reply) => (errors = reply.errors)),
  );
  assert.match(await review(page, 'Buy add-on for Microsoft 365 Business Premium', 2), /Price\s+Not shown/);
  assert.equal(errors[0].extensions.code, 'FORBIDDEN');
  await button(page, 'Confirm').click();
  await status(page, 'Done.');
});

test('a confirm whose reply is lost is repeated by hand, and buys once', bounded, async (t) => {
  const { page, sent, held } = await portal(t);
  const bought = async () => (await held(BRIGHTMOOR)).filter(({ offerName }) => offerName === 'Phone System').length;
  await choose(page, 'Brightmoor');
  await review(page, 'Buy add-on for Office 365 E3', 4, 'Phone System');
  await intercept(page, 'Confirm', (route) => route.fetch().then(() => route.abort()));
  await button(page, 'Confirm').click();
  await status(page, 'It is not known whether this went through');
  assert.equal(await bought(), 1);
  await shoot(page, 'unknown');

  // It outlasts a look at another customer, and no new quote can be made meanwhile.
  await choose(page, 'Dunmarrow');
  await page.getByText('No subscriptions.').waitFor();
  await choose(page, 'Brightmoor');
  await button(page, 'Buy add-on').press('Enter');
  assert.equal(await page.locator('dialog').count(), 0);
  assert.equal(sent('Confirm').length, 1);

  await intercept(page, 'Confirm', throttled('purchaseConfirm'));
  await button(page, 'Check again').click();
  await status(page, 'Wait a minute.');
  await status(page, 'It is not known whether this went through');
  await button(page, 'Check again').click();
  await status(page, 'Done.');
  assert.deepEqual(sent('Confirm'), Array(3).fill(sent('Confirm')[0]));
  assert.deepEqual([sent('Quote').length, await bought()], [1, 1]);
  await page.getByRole('row', { name: /^Phone System Legacy add-on of Office 365 E3.* 4 Active/ }).waitFor();
});

const internal = { message: 'It broke.', path: ['subscriptionSetQuantity'], extensions: { code: 'INTERNAL' } };
for (const [reply, change, shown] of [
  ['UNKNOWN', ({ data }) => (data.subscriptionSetQuantity.outcome = 'UNKNOWN'), 'It is not known'],
  ['PENDING', ({ data }) => (data.subscriptionSetQuantity.outcome = 'PENDING'), 'Accepted, but not showing yet'],
  [
    'another error',
    (json) => Object.assign(json, { data: { subscriptionSetQuantity: null }, errors: [internal] }),
    'It is not known',
  ],
]) {
  test(`${reply} in a reply offers the same mutation again`, bounded, async (t) => {
    const { page, sent } = await portal(t);
    await choose(page, 'Brightmoor');
    await review(page, 'Change seats of Power BI Pro', 80);
    await intercept(page, 'SetSeats', altered(change));
    await button(page, 'Confirm').click();
    await status(page, shown);
    assert.equal(await focused(page), 'Check again');
    await page.keyboard.press('Enter');
    await status(page, 'Done.');
    const [, first, ...repeats] = sent('SetSeats');
    assert.deepEqual(repeats, [first]);
  });
}

test('a first attempt that was not sent is shown as refused', bounded, async (t) => {
  const { page } = await portal(t);
  await choose(page, 'Brightmoor');
  await review(page, 'Change seats of Power BI Pro', 80);
  await intercept(page, 'SetSeats', throttled('subscriptionSetQuantity'));
  await button(page, 'Confirm').click();
  await status(page, 'Refused. Nothing was changed.');
  assert.equal(await focused(page), 'Dismiss');
});

test('each part says that it is loading until its answer comes', bounded, async (t) => {
  const gates = {};
  const before = async (page) => {
    for (const name of ['RenewalsByMonth', 'Customers', 'Subscriptions']) {
      const opened = new Promise((resolve) => (gates[name] = resolve));
      await intercept(page, name, (route) => opened.then(() => route.continue()));
    }
  };
  const { page } = await portal(t, { before });
  const loading = page.locator('[aria-live] .loading');
  await loading.first().waitFor();
  assert.deepEqual(await loading.allTextContents(), ['Loading renewals…', 'Loading customers…']);
  gates.Customers();
  await choose(page, 'Brightmoor');
  assert.deepEqual(await loading.allTextContents(), ['Loading renewals…', 'Loading subscriptions…']);
  await shoot(page, 'loading');
  gates.RenewalsByMonth();
  gates.Subscriptions();
  await Promise.all([page.getByRole('table').waitFor(), page.locator('.bar').first().waitFor()]);
  assert.equal(await loading.count(), 0);
});

test('a refused customer shows the reason each time, and the others still work', bounded, async (t) => {
  const { page, problems } = await portal(t);
  for (let visit = 0; visit < 2; visit++) {
    await choose(page, 'Eastholt');
    const panel = page.getByRole('region', { name: 'Eastholt Legal' });
    assert.match(await panel.locator('.error').innerText(), /403.*accept a reseller relationship/);
    assert.equal(await panel.getByText('No subscriptions').count(), 0);
    await shoot(page, 'refused');
    await choose(page, 'Brightmoor');
    await page.getByRole('table', { name: 'Brightmoor Dental' }).waitFor();
  }
  assert.deepEqual(problems, []);
});

test('a name with markup is shown as text', bounded, async (t) => {
  const markup = '<img src=x onerror="document.title=1">';
  const before = (page) =>
    intercept(
      page,
      'Customers',
      altered(({ data }) => (data.customers.nodes[1].companyName = markup)),
    );
  const { page, problems, run } = await portal(t, { before });
  const line = { skuId: 'CFQ7SBX0BASE:0001', quantity: 1, friendlyName: markup };
  const { purchaseQuote } = await run('Quote', { customerId: BRIGHTMOOR, line });
  await run('Confirm', { customerId: BRIGHTMOOR, quoteId: purchaseQuote.quote.id });
  await choose(page, markup);
  assert.ok((await review(page, `Change seats of ${markup}`, 2)).includes(markup));
  assert.equal(await page.locator('img').count(), 0);
  await button(page, 'Confirm').click();
  await status(page, `${markup}: Change ${markup} from 1 to 2 seats.`);
  assert.ok((await names(page)).includes(markup));
  assert.deepEqual([await page.locator('img').count(), await page.title(), problems], [0, 'Reseller portal', []]);
});

test("the page sends the client preset's ids, and any other document is refused", bounded, async (t) => {
  const { page, service, bodies } = await portal(t);
  await choose(page, 'Brightmoor');
  await review(page, 'Buy add-on for Office 365 E3', 1);
  const trusted = JSON.parse(readFileSync(manifest, 'utf8'));
  assert.ok(bodies.length >= 4);
  for (const { query, operationName, extensions } of bodies) {
    assert.equal(query, undefined);
    assert.ok(trusted[extensions.persistedQuery.sha256Hash].includes(` ${operationName}(`));
  }
  const { data, errors } = await ask(`${service.url}/graphql`, '{ customers { nodes { id } } }', {
    key: service.staffKey,
  });
  assert.deepEqual([data, errors[0].extensions.code], [undefined, 'DOCUMENT_NOT_TRUSTED']);
});
