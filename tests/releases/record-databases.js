// Has a release's own binary fill a SQLite file and a PostgreSQL dump, and notes what it answered, for tests/formats.rs.
//
//   BINARY=<its binary> node tests/releases/record-databases.js NAME

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDatabase } from '../../benches/databases.js';
import { ask, binary, launch, listen, root } from '../../examples/partnergraph.js';

const output = (name) => join(root, 'tests/releases', process.argv[2], name);

// The ids and keys are those of tests/support.
const id = (number) => `abcdef00-0000-4000-8000-${String(number).padStart(12, '0')}`;
const FIRMS = ['Zeta', 'Ärzte', 'Bravo'].map((name, at) => ({ id: id(900_000 + at), name }));
const C = FIRMS[0].id;
const keyEntry = (key, customers) =>
  `[[keys]]\nname = "${key}-name"\nsha256 = "${createHash('sha256').update(key).digest('hex')}"\n` +
  `customers = "${customers}"\nwrites = ["manage", "lifecycle", "purchase"]\n`;
const collection = (items) => ({ totalCount: items.length, items });

/** It takes no change of subscription 2 and no checkout of the second cart, which leaves those writes open. */
function partnerCenter() {
  const held = (number) => ({
    ...{ id: id(number), offerId: 'PLAN:0001:AV1', friendlyName: `s${number}`, quantity: 10 * number },
    ...{ status: 'active', autoRenewEnabled: true, termDuration: 'P1Y', billingCycle: 'monthly' },
  });
  const lists = Object.fromEntries(FIRMS.map((firm, at) => [firm.id, [held(2 * at + 1), held(2 * at + 2)]]));
  const customer = (firm) => ({ id: firm.id, companyProfile: { companyName: firm.name } });
  const carts = [];
  const answer = (method, [, , top, firm, kind, item, rest], body) => {
    if (top === 'auditrecords') return collection([]);
    if (!firm) return collection(FIRMS.map(customer));
    if (!kind) return customer(FIRMS.find((it) => it.id === firm));
    if (kind === 'products') {
      return collection([{ catalogItemId: `${item}:0001:AV1`, terms: [{ duration: 'P1Y', billingCycle: 'monthly' }] }]);
    }
    if (kind === 'carts' && !item) return carts[carts.push({ ...body, id: `cart${carts.length}` }) - 1];
    if (kind === 'carts' && !rest) return carts.find((cart) => cart.id === item);
    if (kind === 'carts') return item === 'cart0' ? { orders: [{ id: 'order0', lineItems: [{ quantity: 3 }] }] } : null;
    if (!item) return collection(lists[firm]);
    const subscription = lists[firm].find((it) => it.id === item);
    if (method === 'GET') return subscription;
    return item === id(2) ? null : Object.assign(subscription, body);
  };
  return createServer(async (request, response) => {
    const body = JSON.parse((await text(request)) || 'null');
    const reply = answer(request.method, request.url.split('?')[0].split('/'), body);
    response.writeHead(reply ? 200 : 503).end(JSON.stringify(reply));
  });
}

async function fill(url) {
  const data = async (key, query) => {
    const { data, errors } = await ask(`${url}/graphql`, query, { key });
    assert.equal(errors, undefined);
    return data.it;
  };
  const book = (key, selection) => data(key, `{ it: subscriptionBook { ${selection} } }`);
  const write = async (key, mutation, outcome) =>
    assert.equal((await data(key, `mutation { it: ${mutation} { outcome } }`)).outcome, outcome);
  const on = (firm, number) => `customerId: "${FIRMS[firm].id}", id: "${id(number)}"`;
  const buy = async (product, outcome) => {
    const quote = `purchaseQuote(customerId: "${C}", lines: { skuId: "${product}:0001", quantity: 3 })`;
    const quoteId = (await data('staff', `mutation { it: ${quote} { quote { id } } }`)).quote.id;
    await write('staff', `purchaseConfirm(customerId: "${C}", quoteId: "${quoteId}")`, outcome);
    return quoteId;
  };

  while (!(await book('staff', 'status { complete }')).status.complete) await sleep(50);
  await write('staff', `subscriptionSetQuantity(${on(0, 1)}, quantity: 11, idempotencyKey: "old")`, 'APPLIED');
  await write('staff', `subscriptionSetQuantity(${on(1, 3)}, quantity: 31)`, 'APPLIED');
  const feedEnd = async (key, after) =>
    (await book(key, `changes(after: ${JSON.stringify(after)}) { pageInfo { endCursor } }`)).changes.pageInfo.endCursor;
  // That of an empty page.
  const feedCursor = await feedEnd('own', await feedEnd('own', null));
  await write('own', `subscriptionSetQuantity(${on(0, 1)}, quantity: 12)`, 'APPLIED');
  const confirmedQuote = await buy('BOUGHT', 'APPLIED');
  await write('staff', `subscriptionSetQuantity(${on(0, 2)}, quantity: 21)`, 'UNKNOWN');
  const openQuote = await buy('OPEN', 'UNKNOWN');

  const history = async (selection) =>
    (await data('own', `{ it: customer(id: "${C}") { writeHistory { ${selection} } } }`)).writeHistory;
  const bookCursors = {};
  for (const order of ['TERM_END', 'QUANTITY_DESC', 'CREATED_DESC', 'CUSTOMER_NAME']) {
    const page = await book('own', `subscriptions(orderBy: ${order}, first: 1) { pageInfo { endCursor } }`);
    bookCursors[order] = page.subscriptions.pageInfo.endCursor;
  }
  return {
    ...{ recordedAt: Date.now(), confirmedQuote, openQuote, feedCursor, bookCursors },
    historyCursor: (await history('edges { cursor }')).edges[2].cursor,
    history: await history('nodes { at caller action subscriptionId outcome fields { name before after } }'),
  };
}

const answers = {};
for (const engine of ['SQLite', 'PostgreSQL']) {
  const [upstream, database] = [await listen(partnerCenter()), await startDatabase(engine)];
  const [keys, url] = [join(database.folder, 'keys.toml'), database.flags[1]];
  writeFileSync(keys, keyEntry('staff', '*') + keyEntry('own', C));
  const flags = ['--api-url', upstream.url, '--database-url', url, '--tenant-id', id(777), '--api-keys-file', keys];
  const server = await launch(binary(), ['serve', '--listen', '127.0.0.1:0', '--allow-writes', '--book', ...flags], {
    PARTNERGRAPH_ACCESS_TOKEN: 'token',
  });
  answers[engine] = await fill(server.url);
  await Promise.all([server.stop(), upstream.stop()]);
  if (engine === 'SQLite') {
    execFileSync('sqlite3', [url.slice('sqlite:'.length), `VACUUM INTO '${output('database.sqlite')}'`]);
  } else {
    execFileSync('pg_dump', ['--no-owner', '--file', output('database.sql'), url]);
    // Only recent versions of psql know these two commands.
    writeFileSync(
      output('database.sql'),
      readFileSync(output('database.sql'), 'utf8').replace(/^\\(un)?restrict.*/gm, ''),
    );
  }
  database.stop();
}
writeFileSync(output('answers.json'), `${JSON.stringify(answers, null, 2)}\n`);
