// Today's schemas against those of every release in tests/releases.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSchema, findBreakingChanges, findDangerousChanges, print } from 'graphql';
import { root, run } from '../../examples/partnergraph.js';

const folder = join(root, 'tests/releases');
const releases = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
const today = { 'schema.graphql': run('schema').stdout, 'federation.graphql': run('schema', '--federation').stdout };

/** graphql-js does not compare the directives on a type, and a supergraph depends on these. */
const federationDirectives = (schema) =>
  Object.values(schema.getTypeMap()).flatMap(({ name, astNode }) =>
    (astNode?.directives ?? []).map((directive) => `${name} ${print(directive)}`),
  );

function breaks(...sources) {
  // A schema declares `@deprecated` only once it uses it. Until then graphql-js supplies its own, which is wider.
  const build = (sdl) =>
    buildSchema(sdl.replace(/^".*"\ndirective @deprecated[^]*?\) on .*/m, ''), { assumeValidSDL: true });
  const [before, after] = sources.map(build);
  const defaults = findDangerousChanges(before, after).filter(({ type }) => type === 'ARG_DEFAULT_VALUE_CHANGE');
  const kept = federationDirectives(after);
  return [
    ...[...findBreakingChanges(before, after), ...defaults].map(({ description }) => description),
    ...federationDirectives(before).flatMap((directive) => (kept.includes(directive) ? [] : `${directive} is gone.`)),
  ];
}

const released = (release, file) => readFileSync(join(folder, release, file), 'utf8');

for (const { name } of releases) {
  for (const [file, sdl] of Object.entries(today)) {
    test(`nothing in the ${file} of ${name} is broken`, () => assert.deepEqual(breaks(released(name, file), sdl), []));
  }
}

test('the comparison finds a removed field, a changed type and a changed key', () => {
  for (const [file, from, to, found] of [
    ['schema.graphql', 'commerceId: ID', 'other: ID', 'Customer.commerceId was removed.'],
    ['schema.graphql', 'commerceId: ID', 'commerceId: Int', 'Customer.commerceId changed type from ID to Int.'],
    ['federation.graphql', '@key(fields: "id")', '@key(fields: "domain")', 'Customer @key(fields: "id") is gone.'],
  ]) {
    assert.deepEqual(breaks(released('1afb4fc', file), today[file].replace(from, to)), [found]);
  }
});
