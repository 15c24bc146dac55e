// The portal: renewing, changing seats, buying and upgrading.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALDERWICK, BRIGHTMOOR } from '../../examples/partnergraph.js';
import {
  bounded,
  button,
  confirm,
  fact,
  facts,
  fill,
  focused,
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
