// Apollo Server with the same call plan as partnergraph.

import { serve } from './apollo-server.js';
import { resolversOver } from './shared.js';

await serve(
  resolversOver((path, /** @type {import('./apollo-server.js').Context} */ { partnerCenter }) =>
    partnerCenter.read(path),
  ),
);
