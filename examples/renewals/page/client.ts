// Apollo Client, sending ids in place of texts. It has no RetryLink: a mutation is repeated only by a person.

import { ApolloClient, CombinedGraphQLErrors, type ErrorLike, HttpLink } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import type { DocumentNode } from 'graphql';
import { createCache } from './cache';

declare module '@apollo/client' {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Apollo Client takes the types of its defaults this way.
  namespace ApolloClient.DeclareDefaultOptions {
    interface WatchQuery {
      errorPolicy: 'all';
    }
    interface Mutate {
      errorPolicy: 'all';
    }
  }
}

/** Longer than the service's deadline. Without it, a reply that never comes would leave a write sending for ever. */
const TIMEOUT_MS = 60_000;

export function connect(uri: string, token: string) {
  const ids = new PersistedQueryLink({
    generateHash: (document) => (document as DocumentNode & { __meta__: { hash: string } }).__meta__.hash,
    // By default the link can send an operation again, with its text.
    retry: () => false,
    disable: () => false,
  });
  const http = new HttpLink({
    uri,
    headers: { authorization: `Bearer ${token}` },
    fetch: (url, options) => fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }),
  });
  return new ApolloClient({
    link: ids.concat(http),
    cache: createCache(),
    defaultOptions: {
      // The cache keeps a failed field's null but not its error, and the reason must show each time.
      watchQuery: { errorPolicy: 'all', fetchPolicy: 'network-only' },
      mutate: { errorPolicy: 'all' },
    },
  });
}

export type Problem = { message: string; code?: unknown; path?: readonly (string | number)[] };

export function problemsOf(error: ErrorLike | undefined): Problem[] {
  if (!error) return [];
  if (!CombinedGraphQLErrors.is(error)) return [{ message: `The service did not answer (${error.message}).` }];
  return error.errors.map(({ message, path, extensions }) => ({ message, path, code: extensions?.code }));
}
