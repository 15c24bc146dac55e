// It needs no package, so .ci/check-install can run it on an installed binary.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { blocksOf, follow } from './manual.js';

test('the tutorial runs as it is printed', { timeout: 120_000 }, async (t) => {
  assert.equal(await follow(t, blocksOf('docs/tutorial.md')), 7);
});
