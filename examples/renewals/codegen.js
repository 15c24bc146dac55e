// Turns the page's operations into typed documents, and into the manifest that the service trusts.

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { addTypenameSelectionDocumentTransform } from '@graphql-codegen/client-preset';

export const page = fileURLToPath(new URL('page', import.meta.url));
export const manifest = join(page, 'generated/persisted-documents.json');

/** @type {import('@graphql-codegen/cli').CodegenConfig} */
export default {
  // From `partnergraph schema`, in the folder where npm runs.
  schema: 'schema.graphql',
  documents: join(page, '**/*.graphql'),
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
