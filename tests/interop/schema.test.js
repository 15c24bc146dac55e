import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generate } from '@graphql-codegen/cli';
import { buildClientSchema, buildSchema, findBreakingChanges, getIntrospectionQuery, validateSchema } from 'graphql';
import { ask, root, serveSandbox } from '../../examples/partnergraph.js';
import { output } from './output.js';

test('the full introspection query is within the limits, and describes schema.graphql', async (t) => {
  const service = await serveSandbox();
  t.after(service.stop);
  const everything = {
    specifiedByUrl: true,
    directiveIsRepeatable: true,
    schemaDescription: true,
    inputValueDeprecation: true,
  };
  const { data, errors } = await ask(`${service.url}/graphql`, getIntrospectionQuery(everything));
  assert.equal(errors, undefined);
  const [served, committed] = [
    buildClientSchema(data),
    buildSchema(readFileSync(join(root, 'schema.graphql'), 'utf8')),
  ];
  assert.deepEqual([validateSchema(served), validateSchema(committed)], [[], []]);
  assert.deepEqual(
    findBreakingChanges(committed, served).filter(({ type }) => !type.startsWith('DIRECTIVE')),
    [],
  );
});

test('GraphQL Code Generator makes types that tsc accepts, and that catch a missed null', async () => {
  await generate({
    schema: join(root, 'schema.graphql'),
    documents: join(root, 'examples/queries/*.graphql'),
    silent: true,
    generates: {
      [output('types.ts')]: {
        plugins: ['typescript', 'typescript-operations'],
        config: { strictScalars: true, scalars: { CalendarDay: 'string', DateTime: 'string', Decimal: 'string' } },
      },
    },
  });
  writeFileSync(
    output('use.ts'),
    `
    import type { RenewalsQuery } from './types';
    export const seats = (page: RenewalsQuery): number | null | undefined => page.subscriptionBook?.subscriptions?.nodes[0].quantity;
    // @ts-expect-error A field that can fail can be null.
    export const careless = (page: RenewalsQuery) => page.subscriptionBook?.subscriptions.nodes[0];
  `,
  );
  const tsc = [
    join(root, 'node_modules/typescript/bin/tsc'),
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--target',
    'es2022',
    '--types',
    'node',
    '--moduleResolution',
    'bundler',
  ];
  const { status, stdout } = spawnSync(process.execPath, [...tsc, output('use.ts')], { cwd: root, encoding: 'utf8' });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
