// Turns page/operations.graphql into typed documents, and into the manifest that the service trusts.

import { join } from 'node:path';
import { addTypenameSelectionDocumentTransform } from '@graphql-codegen/client-preset';
import { root } from '../partnergraph.js';

export const page = join(root, 'examples/renewals/page');
export const manifest = join(page, 'generated/persisted-documents.json');

/** @type {import('@graphql-codegen/cli').CodegenConfig} */
export default {
  schema: join(root, 'schema.graphql'),
  documents: join(page, 'operations.graphql'),
  generates: {
    [join(page, 'generated/')]: {
      preset: 'client',
      presetConfig: { fragmentMasking: false, persistedDocuments: { hashAlgorithm: 'sha256' } },
      // The service runs the manifest's text, so the __typename that Apollo's cache needs must be in it already.
      documentTransforms: [addTypenameSelectionDocumentTransform],
      config: {
        strictScalars: true,
        scalars: { CalendarDay: 'string', DateTime: 'string', Decimal: 'string' },
        enumsAsTypes: true,
        useTypeImports: true,
      },
    },
  },
};
