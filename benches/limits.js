// What it costs to refuse a query.

import assert from 'node:assert/strict';
import { besideGreedyCallers } from './greedy.js';
import { mebibytes, startPartnergraph, startUpstream, timed } from './harness.js';
import { customerId, requestBody } from './workload.js';

/** @param {string} open @param {string} inner @param {string} close @param {number} times */
const nested = (open, inner, close, times) => open.repeat(times) + inner + close.repeat(times);

/** @param {number} count @param {(n: number) => string} text */
const repeated = (count, text) => Array.from({ length: count }, (_, n) => text(n)).join(' ');

const DOCUMENTS = {
  'a body over 1 MiB': `{ __typename } #${'x'.repeat(1 << 20)}`,
  '90,000 tokens': `{ ${'__typename '.repeat(90_000)} }`,
  'selections nested 100,000 deep': nested('{ a ', '', '}', 100_000),
  'a literal nested 100,000 deep': `{ customer(id: ${nested('[', '1', ']', 100_000)}) { id } }`,
  'fragments that double 60 times': `{ ...F0 } ${repeated(60, (n) => `fragment F${n} on Query { ...F${n + 1} ...F${n + 1} }`)} fragment F60 on Query { __typename }`,
  'a chain of 1,500 fragments': `{ ...F0 } ${repeated(1500, (n) => `fragment F${n} on Query { ...F${n + 1} }`)} fragment F1500 on Query { __typename }`,
  '14,000 fields inside 60 fragments': nested('{ ...', `{ ${'a '.repeat(14_000)} }`, '}', 60),
  '2,500 spreads of 3,000 fields': `{ ${'...F '.repeat(2500)} } fragment F on Query { ${repeated(3000, (n) => `a${n}: __typename`)} }`,
};

/** Within every limit, so these reach the validator. */
const INVALID = {
  '14,000 unknown fields': `{ ${repeated(14_000, (n) => `a${n}`)} }`,
  '1,300 fields in conflict': `{ ${repeated(1300, (n) => `a: customer(id: ${n}) { id }`)} }`,
  '2,900 unused variables': `query(${repeated(2900, (n) => `$a${n}: Int`)}) { __typename }`,
  '14,000 stray tokens': `{ ${': '.repeat(14_000)} }`,
};

/** @param {string} innermost */
const cycle = (innermost) =>
  `{ customer(id: "${customerId(0)}") { ${nested('subscriptions { customer { ', innermost, ' } }', 8)} } }`;

const CYCLES = {
  'a cycle over cached data': cycle('id'),
  'a cycle that ends in a lookup by id': cycle(`subscription(id: "${customerId(1)}") { id }`),
  'a cycle that ends in uncached calls': cycle('licenses { name }'),
};

export async function limits() {
  const upstream = await startUpstream();
  /** @param {string} query @param {number} count */
  const refuse = async (query, count) => {
    const server = await startPartnergraph(upstream);
    await timed(server, requestBody(0), 1);
    const { milliseconds, answer } = await timed(server, JSON.stringify({ query }), count);
    assert.match(
      answer.errors[0].extensions.code,
      Object.values(INVALID).includes(query) ? /^GRAPHQL_/ : /TOO_COMPLEX/,
      answer.errors[0].message,
    );
    const figures = {
      'slowest ms': Math.ceil(Math.max(...milliseconds)),
      'peak MiB': Math.ceil(mebibytes(server, 'VmHWM')),
    };
    await server.stop();
    return figures;
  };
  /** @param {Record<string, string>} queries @param {number} count */
  const worst = async (queries, count) => {
    /** @type {Record<string, Awaited<ReturnType<typeof refuse>>>} */
    const table = {};
    for (const [name, query] of Object.entries(queries)) table[name] = await refuse(query, count);
    console.table(table);
    const all = Object.values(table);
    return {
      time: Math.max(...all.map((row) => row['slowest ms'])),
      memory: Math.max(...all.map((row) => row['peak MiB'])),
    };
  };
  const [documents, cycles] = [await worst({ ...DOCUMENTS, ...INVALID }, 10), await worst(CYCLES, 3)];
  await upstream.stop();
  const greedy = await besideGreedyCallers(false);
  return [
    { measure: 'slowest refusal of a document, ms', value: documents.time, limit: 50 },
    { measure: 'slowest stop of a cycle, ms', value: cycles.time, limit: 3000 },
    { measure: 'peak memory of a cycle, MiB', value: cycles.memory, limit: 512 },
    { measure: 'peak memory beside a greedy caller, MiB', value: greedy.memory, limit: 1024 },
    { measure: 'failed reads and health checks beside it', value: greedy.failed, limit: 0 },
  ];
}
