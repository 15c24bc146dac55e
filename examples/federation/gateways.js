// Two gateways, each with its own composer. Both forward Authorization and report to nobody.

import { createServer } from 'node:http';
import { composeServices as composeWithApollo } from '@apollo/composition';
import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginLandingPageDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { createGatewayRuntime } from '@graphql-hive/gateway-runtime';
import { composeServices as composeWithGuild } from '@theguild/federation-composition';
import { listen } from '../partnergraph.js';

/** @typedef {{ name: string, url: string, typeDefs: import('graphql').DocumentNode }[]} Subgraphs */

process.env.APOLLO_TELEMETRY_DISABLED = 'true';

/** @param {{ schema: import('graphql').GraphQLSchema } | { gateway: ApolloGateway }} source */
export async function serveApollo(source, port = 0) {
  const plugins = [
    ApolloServerPluginUsageReportingDisabled(),
    ApolloServerPluginInlineTraceDisabled(),
    ApolloServerPluginLandingPageDisabled(),
  ];
  const server = new ApolloServer({
    ...source,
    plugins,
    includeStacktraceInErrorResponses: false,
    stopOnTerminationSignals: false,
  });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port },
    context: async ({ req }) => ({ authorization: req.headers.authorization }),
  });
  return { url, stop: () => server.stop() };
}

/** @param {{ errors?: readonly Error[], supergraphSdl?: string }} composed */
function supergraphOf({ errors, supergraphSdl }) {
  if (!supergraphSdl) throw new AggregateError(errors ?? [], 'the subgraphs do not compose');
  return supergraphSdl;
}

export const gateways = {
  /** @param {Subgraphs} subgraphs @param {number} port */
  apollo(subgraphs, port) {
    const gateway = new ApolloGateway({
      supergraphSdl: supergraphOf(composeWithApollo(subgraphs)),
      buildService: ({ url }) =>
        new RemoteGraphQLDataSource({
          url,
          willSendRequest({ request, context }) {
            if (context.authorization) request.http?.headers.set('authorization', context.authorization);
          },
        }),
    });
    return serveApollo({ gateway }, port);
  },

  /** @param {Subgraphs} subgraphs @param {number} port */
  async hive(subgraphs, port) {
    const runtime = createGatewayRuntime({
      supergraph: supergraphOf(composeWithGuild(subgraphs)),
      propagateHeaders: {
        fromClientToSubgraphs: ({ request }) => ({ authorization: request.headers.get('authorization') }),
      },
      logging: false,
    });
    const { url, stop } = await listen(createServer(runtime), port);
    return { url: `${url}/graphql`, stop: async () => void (await Promise.all([stop(), runtime.dispose()])) };
  },
};
