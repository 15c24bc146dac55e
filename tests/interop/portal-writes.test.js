// The portal: renewing, changing seats, buying and upgrading.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK, BRIGHTMOOR } from '../../examples/partnergraph.js';
import {
  bounded,
  button,
  confirm,
  cut,
  DESKTOP,
  fact,
  facts,
  fill,
  focused,
  impatient,
  inspect,
  link,
  PHONE,
  portal,
  PREMIUM,
  review,
  status,
  visit,
} from './portal.js';

/** The catalogue then loads in a moment. */
const unpaced = ['--upstream-rate', '0'];
const dollars = (amount) => `$${amount.toLocaleString('en', { minimumFractionDigits: 2 })}`;

async function read({ run, held }, customerId, isWanted) {
  const { id } = (await held(customerId)).find(isWanted);
  return (await run('OneSubscription', { customerId, id })).customer.subscription;
}
const isPremium = ({ friendlyName }) => friendlyName === PREMIUM;

test('seats are lowered at renewal, and what else is scheduled stays', bounded, async (t) => {
  const site = await portal(t);
  const { page, run } = site;
  const { id, quantity } = await read(site, ALDERWICK, isPremium);
  const nextTerm = { skuId: 'CFQ7SBX0ENT3:0001', termDuration: 'P1M', billingCycle: 'MONTHLY' };
  await run('SetEndOfTerm', { customerId: ALDERWICK, id, action: 'RENEW', nextTerm });
  await visit(page, 'Alderwick', PREMIUM);
  assert.equal(await (await review(page, 'Change seats at renewal', 7)).locator('.warning').count(), 0);
  await confirm(page);
  await fact(page, 'Next term', '7 seats, 1 month, billed monthly, as another product');
  const after = await read(site, ALDERWICK, isPremium);
  const { product } = after.scheduledActions[0].instructions;
  assert.deepEqual([after.quantity, product.productId, site.problems], [quantity, 'CFQ7SBX0ENT3', []]);
});

test('an undecided subscription is renewed, and then let end', bounded, async (t) => {
  const site = await portal(t);
  const { page } = site;
  const { id } = await read(site, ALDERWICK, (held) => held.status === 'ACTIVE' && held.endOfTerm === 'UNDECIDED');
  const endOfTerm = async () => (await read(site, ALDERWICK, (held) => held.id === id)).endOfTerm;
  await page.goto(`${page.url()}#customer=${ALDERWICK}&subscription=${id}`);
  await page.getByText('Nobody has chosen').waitFor();
  await review(page, 'Renew');
  await confirm(page);
  await fact(page, 'Then', 'Renews');
  assert.equal(await endOfTerm(), 'RENEW');
  await review(page, 'Let it end');
  await confirm(page);
  await fact(page, 'Then', 'Ends');
  assert.deepEqual([await endOfTerm(), site.problems], ['CANCEL', []]);
});

test('a legacy subscription is let end and renewed', bounded, async (t) => {
  const { page } = await portal(t);
  await visit(page, 'Brightmoor', 'Office 365 E3');
  for (const [action, then] of [
    ['Let it end', 'Ends'],
    ['Renew', 'Renews'],
  ]) {
    await review(page, action);
    await confirm(page);
    await fact(page, 'Then', then);
  }
});

async function tabTo(page, name) {
  await page.getByText(name).first().waitFor();
  for (let presses = 0; presses < 150; presses++) {
    await page.keyboard.press('Tab');
    if (!(await focused(page)).includes(name)) continue;
    const outline = (element) => element.computedStyleMap().get('outline-style').value;
    return assert.equal(await page.locator(':focus').evaluate(outline), 'solid');
  }
  assert.fail(`Tab does not reach ${name}`);
}

test('seats are added by keyboard alone, after their cost, their deadline and a warning', bounded, async (t) => {
  const site = await portal(t);
  const { page, sent, run } = site;
  const { id, quantity, termDuration, billingCycle } = await read(site, ALDERWICK, isPremium);
  for (const name of ['Alderwick Logistics', PREMIUM, 'Change seats now']) {
    await tabTo(page, name);
    await page.keyboard.press('Enter');
  }
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Escape');
  await page.locator('dialog').waitFor({ state: 'detached' });
  assert.equal(await focused(page), 'Change seats now');

  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.type(`${quantity + 3}\n`);
  const options = await run('PurchaseOptions', { customerId: ALDERWICK, skuId: 'CFQ7SBX0PREM:0001', seesPrices: true });
  const { retail, partner } = options.customer.purchaseOptions.find(
    (option) => option.termDuration === termDuration && option.billingCycle === billingCycle,
  ).price;
  assert.deepEqual(await facts(page.getByRole('dialog')), {
    Adds: '3 seats',
    'List price': `${dollars(3 * retail.amount)} for 1 year, before tax`,
    'Your cost': `${dollars(3 * partner.amount)} for 1 year, before tax`,
  });
  assert.match((await page.locator('dialog .warning').allInnerTexts()).join(), /returned for 7 days.*scheduled/);
  assert.equal(await focused(page), 'Review');
  assert.equal((await read(site, ALDERWICK, isPremium)).quantity, quantity);
  await tabTo(page, 'Confirm');
  await page.locator('.primary[aria-disabled=false]').waitFor();
  await page.keyboard.press('Enter');
  await status(page, 'Done.');
  await fact(page, 'Seats', `${quantity + 3}`);
  assert.match((await facts(page))['Can return'], /^3 seats until /);
  assert.equal(await focused(page), 'Dismiss');
  await page.keyboard.press('Enter');
  assert.equal(await focused(page), PREMIUM);

  const { idempotencyKey } = sent('SetSeats')[0];
  const change = { customerId: ALDERWICK, id, quantity: quantity + 3, expectedQuantity: quantity, idempotencyKey };
  assert.deepEqual(
    sent('SetSeats'),
    [true, true, false].map((dryRun) => ({ ...change, dryRun })),
  );
  assert.deepEqual(site.problems, []);
});

test('nothing is sent if the seats or the schedule changed after the review', bounded, async (t) => {
  const { page, sent, run } = await portal(t);
  await visit(page, 'Brightmoor', 'Power BI Pro');
  for (const [operation, change] of [
    ['SetSeats', { quantity: 77 }],
    ['SetEndOfTerm', { action: 'RENEW', nextTerm: { quantity: 9 } }],
  ]) {
    await review(page, 'Change seats now', 80);
    await run(operation, { customerId: BRIGHTMOOR, id: sent('SetSeats')[0].id, ...change });
    await button(page, 'Confirm').click();
    await page.getByRole('dialog').getByText('Someone has just changed').waitFor();
    await button(page, 'Cancel').click();
    await fact(page, 'Seats', '77');
  }
  assert.deepEqual(
    sent('SetSeats').map(({ dryRun }) => dryRun),
    [true, true, true, true],
  );
});

test('a page that is behind catches up in place of a review', bounded, async (t) => {
  const { page, run, held } = await portal(t);
  await cut(page, ({ operationName }) => operationName === 'Changes');
  await page.reload();
  await visit(page, 'Brightmoor', 'Office 365 E3');
  const { id } = (await held(BRIGHTMOOR))[0];
  await run('SetSeats', { customerId: BRIGHTMOOR, id, quantity: 150 });
  const dialog = await fill(page, 'Let it end');
  await button(dialog, 'Review').click();
  await dialog.getByText('Someone has just changed').waitFor();
  await fact(page, 'Seats', '150');
});

for (const viewport of [DESKTOP, PHONE]) {
  test(`a reseller's day fits ${viewport.width} px, and axe finds nothing serious`, bounded, async (t) => {
    const { page, problems, held } = await portal(t, { flags: unpaced, viewport });
    await link(page, 'Alderwick').waitFor();
    await page.getByText('These figures are partial').waitFor({ state: 'detached' });
    await inspect(page, 'overview');
    await page.locator('.chart a').nth(1).click();
    await page.getByRole('navigation').getByRole('listitem').first().locator('small').first().click();
    await page.getByText('Term ends', { exact: true }).waitFor();
    await page.locator('.loading').waitFor({ state: 'detached' });
    await inspect(page, 'month');
    await page.goto(page.url().replace(/#.*/, '#'));

    await visit(page, 'Alderwick');
    await page.getByRole('table').waitFor();
    await inspect(page, 'customer');
    await link(page, PREMIUM).click();
    await button(page, 'Buy Microsoft 365 Copilot').waitFor();
    await inspect(page, 'subscription');
    await review(page, 'Change seats now', 900);
    await inspect(page, 'seats');
    await button(page, 'Cancel').click();

    await page.goBack();
    await link(page, 'Search the catalogue').click();
    await page.getByRole('searchbox', { name: 'Product' }).fill('microsoft 365');
    await page.keyboard.press('Enter');
    await page.getByText(/^\d+ products\.$/).waitFor();
    await inspect(page, 'catalogue');
    const dialog = await fill(page, 'Buy Microsoft 365 Business Basic', 3, '1 year, billed yearly');
    await inspect(page, 'terms');
    await button(dialog, 'Review').click();
    assert.deepEqual(await facts(dialog), {
      Term: '1 year, billed yearly',
      'List price': '$270.00 for 1 year, before tax',
      'Your cost': '$216.00, as Microsoft estimates it before tax',
    });
    await inspect(page, 'review');
    const before = await held(ALDERWICK);
    await confirm(page);
    await inspect(page, 'done');
    const bought = (await held(ALDERWICK)).filter(({ id }) => !before.some((old) => old.id === id));
    assert.deepEqual(
      bought.map(({ offerName, quantity }) => [offerName, quantity]),
      [['Microsoft 365 Business Basic', 3]],
    );
    assert.deepEqual(problems, []);
  });
}

test('a customer whose prices are hidden buys an add-on that fits, at its list price', bounded, async (t) => {
  const { page, buy } = await portal(t, { flags: [...unpaced, '--customer-prices', 'hide'], key: 'buyerKey' });
  await buy(BRIGHTMOOR, { skuId: 'CFQ7SBX0PREM:0001', quantity: 5 });
  await visit(page, 'Brightmoor', 'Microsoft 365 Business Premium');
  assert.deepEqual(await facts(await review(page, 'Buy Microsoft 365 Copilot', 2, '1 month, billed monthly')), {
    Term: '1 month, billed monthly',
    'List price': '£75.00 for 1 month, before tax',
  });
  await confirm(page);
  await page.goBack();
  await page.getByRole('row', { name: /^Microsoft 365 Copilot Add-on of Microsoft 365 Business Premium 2 / }).waitFor();
});

test('no double click, double tap or held key confirms', bounded, async (t) => {
  const { page, sent, held } = await portal(t);
  await visit(page, 'Brightmoor', 'Office 365 E3');
  const before = (await held(BRIGHTMOOR)).length;
  const dialog = await fill(page, 'Buy Phone System', 4);
  await button(dialog, 'Review').click();
  await dialog.getByRole('group').waitFor();
  await page.locator('.primary[aria-disabled=false]').waitFor();
  // The second click of a slow double click, wherever Confirm has come to lie.
  await button(dialog, 'Confirm').hover();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  await button(dialog, 'Cancel').click();

  // A tap has no count, so only the time since the review tells it apart.
  await fill(page, 'Buy Phone System', 4);
  const tapAtOnce = `new Promise((done) => new MutationObserver((_, observer) => {
    const confirm = [...document.querySelectorAll('button')].find((it) => it.textContent === 'Confirm');
    if (confirm) { observer.disconnect(); confirm.click(); done(); }
  }).observe(document.body, { childList: true, subtree: true }))`;
  await Promise.all([page.evaluate(tapAtOnce), button(dialog, 'Review').click()]);
  await button(dialog, 'Cancel').click();

  await fill(page, 'Buy Phone System', 4);
  await page.keyboard.down('Enter');
  await dialog.getByRole('group').waitFor();
  await page.locator('.primary[aria-disabled=false]').focus();
  for (let repeats = 0; repeats < 5; repeats++) await sleep(50).then(() => page.keyboard.down('Enter'));
  await page.keyboard.up('Enter');
  assert.deepEqual([sent('Quote').length, sent('Confirm').length], [3, 0]);

  await button(dialog, 'Confirm').dblclick();
  await status(page, 'Done.');
  assert.deepEqual([sent('Confirm').length, (await held(BRIGHTMOOR)).length], [1, before + 1]);
});

test('an upgrade is followed until it is done, across a reload, and moves its seats once', bounded, async (t) => {
  const { page, problems, sent, held } = await portal(t, impatient);
  const seats = async () => (await held(ALDERWICK)).filter(isPremium)[0].quantity;
  const before = await seats();
  await visit(page, 'Alderwick', PREMIUM);
  const shown = await review(page, 'Upgrade', 5, 'Microsoft 365 E3', "Move the users' licences");
  assert.match(await shown.innerText(), /List price\s+\$[\d,.]+ for 1 year[^]*cannot be undone/);
  await inspect(page, 'upgrade');
  await confirm(page, 'Microsoft is working on this.');
  await page.reload();
  await status(page, 'Done.');
  await fact(page, 'Seats', `${before - 5}`);
  assert.equal(new Set(sent('Upgrade').map(({ idempotencyKey }) => idempotencyKey)).size, 1);
  assert.deepEqual([await seats(), problems], [before - 5, []]);
});

test('a trial is converted on a term of choice', bounded, async (t) => {
  const { page, buy } = await portal(t);
  await buy(BRIGHTMOOR, { skuId: 'CFQ7SBX0TRY1:0001', quantity: 25, friendlyName: 'Our trial' });
  await visit(page, 'Brightmoor', 'Our trial');
  await review(page, 'Upgrade', 25, 'Power BI Pro', '1 year, billed yearly');
  await confirm(page);
  await fact(page, 'Term', '1 year, billed yearly');
});
