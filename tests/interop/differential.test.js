// Seeded documents go to the service and to graphql-js, which must accept and refuse the same ones.

import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import * as graphql from 'graphql';
import { ask, binary, launch, listen } from '../../examples/partnergraph.js';
import { generator } from './documents.js';

const DOCUMENTS = 2000;
const REFUSALS = ['GRAPHQL_PARSE_FAILED', 'GRAPHQL_VALIDATION_FAILED', 'BAD_USER_INPUT'];

/** The service in front of a Partner Center with no data, which notes what it is asked to search for. */
async function start(t) {
  const searched = [];
  const upstream = await listen(
    createServer((request, response) => {
      const filter = new URL(request.url, 'http://localhost').searchParams.get('filter');
      if (filter) searched.push(JSON.parse(filter).Value);
      response.end('{"totalCount":0,"items":[]}');
    }),
  );
  const flags = ['--listen', '127.0.0.1:0', '--api-url', upstream.url, '--upstream-rate', '0', '--cache-ttl', '0s'];
  const service = await launch(binary(), ['serve', ...flags], { PARTNERGRAPH_ACCESS_TOKEN: 'test' });
  t.after(() => Promise.all([service.stop(), upstream.stop()]));
  return { url: `${service.url}/graphql`, searched };
}

/** Whether graphql-js would run it, or undefined if it refuses only what docs/queries.md lists as a departure. */
function reference(schema, text, variables) {
  try {
    const document = graphql.parse(text);
    const errors = graphql.validate(schema, document);
    const isDeparture = ({ message }) => /only one input field|conflicting types|non-enum value: "/.test(message);
    if (errors.length) return errors.every(isDeparture) ? undefined : false;
    const operation = graphql.getOperationAST(document);
    if (!operation || !schema.getRootType(operation.operation)) return false;
    return !graphql.getVariableValues(schema, operation.variableDefinitions, variables).errors;
  } catch (error) {
    if (!(error instanceof graphql.GraphQLError)) throw error;
    return /^query\s*\w*\s*\(\s*\)/.test(text) ? undefined : false;
  }
}

test('the service accepts and refuses what graphql-js does', async (t) => {
  const { url } = await start(t);
  const schema = graphql.buildClientSchema((await ask(url, graphql.getIntrospectionQuery())).data);
  schema.getType('DateTime').parseValue = (value) => {
    if (!/^\d{4}-\d\d-\d\d/.test(typeof value === 'string' ? value : '')) throw new Error('not a date');
    return value;
  };
  const generate = generator(schema, 2026);
  const differences = [];
  const verdicts = { true: 0, false: 0, undefined: 0 };
  for (let number = 0; number < DOCUMENTS; number++) {
    const { text, variables } = number % 4 ? generate.mutated() : generate.valid();
    const expected = reference(schema, text, variables);
    if (number % 4 === 0) assert.equal(expected, true, text);
    verdicts[expected]++;
    const answer = await ask(url, text, { variables });
    const codes = (answer.errors ?? []).map((error) => error.extensions.code);
    assert.ok(!codes.includes('INTERNAL'), text);
    const refused = !('data' in answer);
    if (refused) assert.ok([...REFUSALS, 'BAD_REQUEST'].includes(codes[0]), text);
    if (expected === refused) differences.push({ text, variables, expected, said: answer.errors?.[0].message });
  }
  t.diagnostic(`${differences.length} of ${DOCUMENTS} differ; graphql-js: ${JSON.stringify(verdicts)}`);
  assert.ok(Math.min(verdicts.true, verdicts.false) > DOCUMENTS / 4);
  assert.ok(differences.length <= DOCUMENTS * 0.005, JSON.stringify(differences, null, 1));
  assert.deepEqual(
    differences.filter(({ expected }) => expected),
    [],
    'a valid document was refused',
  );
});

test('every string has the value that graphql-js gives it', async (t) => {
  const { url, searched } = await start(t);
  const generate = generator(undefined, 2027);
  for (let number = 0; number < 500; number++) {
    const literal = generate.string();
    const answer = await ask(url, `{ customers(search: { domainStartsWith: ${literal} }) { __typename } }`);
    let expected;
    try {
      expected = graphql.parseValue(literal).value;
    } catch {
      expected = undefined;
    }
    assert.equal('data' in answer ? (searched.pop() ?? '') : undefined, expected, JSON.stringify(literal));
  }
});
