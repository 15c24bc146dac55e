// The portal, when Partner Center loses a reply or is late. With a share of 1, writes meet these two faults in turn.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { BRIGHTMOOR } from '../../examples/partnergraph.js';
import {
  bounded,
  button,
  confirm,
  cut,
  fact,
  fill,
  focused,
  impatient,
  inspect,
  PHONE,
  portal,
  PREMIUM,
  review,
  signIn,
  status,
  visit,
} from './portal.js';

const flags = ['--sandbox-faults', '1'];
const UNKNOWN = 'We do not know yet whether this reached Microsoft.';
const PENDING = 'Microsoft is working on this.';
const BASIC = { skuId: 'CFQ7SBX0BASE:0001', quantity: 1 };

const phoneSystems = async (held) => (await held(BRIGHTMOOR)).filter((it) => it.offerName === 'Phone System').length;

test('a change of unknown outcome is explained, outlasts a reload, and is settled by checking', bounded, async (t) => {
  const { page, sent } = await portal(t, { flags, viewport: PHONE });
  await visit(page, 'Brightmoor', 'Power BI Pro');
  await review(page, 'Change seats now', 80);
  await confirm(page, UNKNOWN);
  await inspect(page, 'unknown');
  await page.reload();
  await status(page, UNKNOWN);
  await button(page, 'Let it end').press('Enter');
  assert.deepEqual([await page.locator('dialog').count(), sent('SetSeats').length], [0, 3]);

  await sleep(1000);
  await button(page, 'Check again').click();
  await status(page, 'Done.');
  await fact(page, 'Seats', '80');
  const [first, ...repeats] = sent('SetSeats').filter(({ dryRun }) => !dryRun);
  assert.deepEqual([repeats, await focused(page)], [[first], 'Dismiss']);
});

test('a late purchase is explained, is taken up after a reload, and buys once', bounded, async (t) => {
  const { page, sent, held, buy } = await portal(t, { flags });
  await buy(BRIGHTMOOR, BASIC);
  await visit(page, 'Brightmoor', 'Office 365 E3');
  await review(page, 'Buy Phone System', 4);
  await confirm(page, PENDING);
  await inspect(page, 'pending');
  await page.reload();
  await status(page, 'Brightmoor Dental: Buy 4 seats of Phone System.');
  await status(page, 'Done.');
  assert.equal(new Set(sent('Confirm').map(({ quoteId }) => quoteId)).size, 1);
  assert.deepEqual([sent('Quote').length, await phoneSystems(held)], [1, 1]);
});

test("a purchase that another device left open is taken up from the customer's history", bounded, async (t) => {
  const { page, sent, run, quote, buy } = await portal(t, { flags });
  await buy(BRIGHTMOOR, BASIC);
  const { id: quoteId } = await quote(BRIGHTMOOR, { ...BASIC, skuId: 'CFQ7SBX0ENT3:0001' });
  assert.equal((await run('Confirm', { customerId: BRIGHTMOOR, quoteId })).result.outcome, 'PENDING');
  await visit(page, 'Brightmoor');
  await status(page, /Brightmoor Dental: Your purchase of /);
  await status(page, 'Done.');
  assert.deepEqual(sent('Confirm')[0], { customerId: BRIGHTMOOR, quoteId });
  await page.getByRole('row', { name: /^Microsoft 365 E3 1 / }).waitFor();
});

test(
  "a confirm whose reply is lost on the page's own network keeps new purchases off, and buys once",
  bounded,
  async (t) => {
    const { page, sent, held } = await portal(t);
    await visit(page, 'Brightmoor', 'Office 365 E3');
    await review(page, 'Buy Phone System', 4);
    const loseReply = (route) =>
      route.request().postDataJSON()?.operationName === 'Confirm'
        ? route.fetch().then(() => route.abort())
        : route.continue();
    await page.route('**/graphql', loseReply);
    await confirm(page, UNKNOWN);
    await button(page, 'Buy Phone System').press('Enter');
    assert.deepEqual([await page.locator('dialog').count(), await phoneSystems(held)], [0, 1]);

    await page.unroute('**/graphql');
    await button(page, 'Check again').click();
    await status(page, 'Done.');
    assert.deepEqual([sent('Quote').length, sent('Confirm').length, await phoneSystems(held)], [1, 2, 1]);
  },
);

test("a first attempt that the caller's cap stops is shown as not done", bounded, async (t) => {
  const { page, run, held } = await portal(t, { flags: ['--caller-rate', '40', '--query-timeout', '3s'] });
  await visit(page, 'Brightmoor', 'Office 365 E3');
  await review(page, 'Buy Phone System', 4);
  const { id } = (await held(BRIGHTMOOR))[0];
  for (let calls = 0; calls < 40; calls++) await run('OneSubscription', { customerId: BRIGHTMOOR, id });
  await confirm(page, 'This did not go through.');
  assert.equal(await focused(page), 'Dismiss');
});

const isRealUpgrade = ({ operationName, variables }) => operationName === 'Upgrade' && !variables.dryRun;

test('an upgrade that never left waits for a click, and another key does not inherit it', bounded, async (t) => {
  const { page, service, bodies } = await portal(t);
  await visit(page, 'Alderwick', PREMIUM);
  await review(page, 'Upgrade', 5, 'Microsoft 365 E3');
  const mend = await cut(page, isRealUpgrade);
  await confirm(page, UNKNOWN);
  await mend();
  await page.reload();
  await status(page, UNKNOWN);
  await page.getByText('Live', { exact: true }).waitFor();
  await Promise.all([page.waitForEvent('load'), button(page, 'Sign out').click()]);
  await signIn(page, service.buyerKey);
  await page.getByText('Live', { exact: true }).waitFor();
  assert.deepEqual([await page.getByRole('status').innerText(), bodies.filter(isRealUpgrade).length], ['', 1]);
});

test('a check that fails leaves an upgrade pending, and the page checks again', bounded, async (t) => {
  const { page } = await portal(t, impatient);
  await visit(page, 'Alderwick', PREMIUM);
  await review(page, 'Upgrade', 5, 'Microsoft 365 E3');
  let count = 0;
  await cut(page, (body) => isRealUpgrade(body) && ++count === 2);
  await confirm(page, PENDING);
  await status(page, 'Done.');
  assert.ok(count > 2);
});

test('a refresh that fails leaves a dialog as it is', bounded, async (t) => {
  const { page, run, held } = await portal(t);
  await visit(page, 'Brightmoor', 'Power BI Pro');
  const dialog = await fill(page, 'Change seats now', 91);
  await cut(page, ({ operationName }) => operationName === 'OneSubscription');
  await run('SetSeats', { customerId: BRIGHTMOOR, id: (await held(BRIGHTMOOR))[0].id, quantity: 150 });
  await page.getByText('The service did not answer').waitFor();
  assert.equal(await dialog.getByRole('spinbutton').inputValue(), '91');
});
