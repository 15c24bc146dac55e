// The costliest requests that one caller can send. As a forked process, it sends those of one kind.

import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { customerId } from './workload.js';

export const [LONG_NAMES, UNREADABLE, HANGING, PLAIN, OTHER] = [0, 1, 2, 3, 4].map(customerId);

/** @param {number} count @param {string} field */
const aliases = (count, field) => Array.from({ length: count }, (_, n) => `a${n}: ${field}`).join(' ');
/** @param {string} id @param {string} selection */
export const on = (id, selection) => ({ query: `{ customer(id: "${id}") { ${selection} } }` });
const packed = gzipSync('{"query":"{ __typename }"}');
const EMPTY_BLOCKS = Buffer.from('0208208000'.repeat(200_000), 'hex');
export const AFRESH = { 'cache-control': 'no-cache' };

/** @type {Record<string, { body: object, atOnce: number, headers?: object, leaves?: 'unread' | 'unsent' }>} */
export const CALLERS = {
  '2,400 copies of the schema, left unread': {
    body: { query: `{ _service { ${aliases(2400, 'sdl')} } }` },
    atOnce: 64,
    leaves: 'unread',
  },
  'long names under 4,900 aliases': {
    body: on(LONG_NAMES, `subscriptions { ${aliases(4900, 'friendlyName')} }`),
    atOnce: 64,
  },
  'a batch with 80,000 errors': { body: Array(4).fill(on(UNREADABLE, 'subscriptions { quantity }')), atOnce: 16 },
  '200,000 empty deflate blocks': {
    body: Buffer.concat([packed.subarray(0, 10), EMPTY_BLOCKS, packed.subarray(10)]),
    atOnce: 16,
    headers: { 'content-encoding': 'gzip' },
  },
  'bodies of 1 MiB that never end': { body: Buffer.alloc(1 << 20, ' '), atOnce: 1500, leaves: 'unsent' },
  '125 queries past its share': { body: on(PLAIN, 'subscriptions { id }'), atOnce: 125, headers: AFRESH },
  'two queries whose calls hang': { body: on(HANGING, 'subscriptions { addons { id } }'), atOnce: 2, headers: AFRESH },
};

/** Sends until the process ends. @param {string} url @param {string} key @param {(typeof CALLERS)[string]} caller */
function keepSending(url, key, { body, atOnce, headers: more, leaves }) {
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
  const headers = { ...more, authorization: `Bearer ${key}`, 'content-type': 'application/json' };
  const send = () => {
    const sent = request(url, { method: 'POST', headers, agent: false }, (response) => {
      if (leaves !== 'unread') response.resume();
    });
    sent.on('error', () => {}).on('close', () => !leaves && setTimeout(send, 20));
    if (leaves === 'unsent') sent.write(bytes);
    else sent.end(bytes);
  };
  for (let number = 0; number < atOnce; number++) setTimeout(send, number * 2);
}

if (process.send) {
  const [url, key, name] = process.argv.slice(2);
  keepSending(url, key, CALLERS[name]);
  process.once('disconnect', () => process.exit());
  process.send('started');
}
