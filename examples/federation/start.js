// npm run example:federation [-- hive]

import { startSupergraph } from './supergraph.js';

const kind = process.argv[2] ?? 'apollo';
if (kind !== 'apollo' && kind !== 'hive') throw new Error('the gateway is apollo or hive');

const { url, staffKey, customerKey } = await startSupergraph(kind, Number(process.env.PORT ?? 4100));
const body = JSON.stringify({
  query: '{ tickets { nodes { title customer { companyName accountManager } subscription { offerName quantity } } } }',
});
process.once('SIGTERM', () => process.exit());
console.log(`The ${kind} gateway is at ${url}

  curl ${url} -H 'Authorization: Bearer ${staffKey}' -H 'Content-Type: application/json' -d '${body}'

This key sees one customer only: ${customerKey}`);
