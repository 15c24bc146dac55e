// The sandbox, the help desk, and a gateway in front of both.

import { parse } from 'graphql';
import { run, serveSandboxWithKeys } from '../partnergraph.js';
import { gateways } from './gateways.js';
import { startHelpdesk } from './helpdesk.js';

/** @param {keyof typeof gateways} kind */
export async function startSupergraph(kind, port = 0) {
  const partnergraph = await serveSandboxWithKeys();
  const helpdesk = await startHelpdesk();
  const subgraphs = [
    { name: 'partnergraph', url: `${partnergraph.url}/graphql`, typeDefs: parse(run('schema', '--federation').stdout) },
    { name: 'helpdesk', url: helpdesk.url, typeDefs: helpdesk.typeDefs },
  ];
  const gateway = await gateways[kind](subgraphs, port);
  return {
    url: gateway.url,
    staffKey: partnergraph.staffKey,
    customerKey: partnergraph.customerKey,
    stop: () => Promise.all([gateway, helpdesk, partnergraph].map((server) => server.stop())),
  };
}
