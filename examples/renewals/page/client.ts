// Apollo Client, sending ids in place of texts. It has no RetryLink, which would repeat mutations too.

import { ApolloClient, CombinedGraphQLErrors, type ErrorLike, HttpLink, ServerError } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import type { DocumentNode } from 'graphql';
import { createCache } from './cache';

declare module '@apollo/client' {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Apollo Client takes the types of its defaults this way.
  namespace ApolloClient.DeclareDefaultOptions {
    interface WatchQuery {
      errorPolicy: 'all';
    }
    interface Query {
      errorPolicy: 'all';
    }
    interface Mutate {
      errorPolicy: 'all';
    }
  }
}

/** Longer than the service's deadline. Without it, a reply that never comes would leave a write sending for ever. */
const TIMEOUT_MS = 60_000;

const fetchWithTimeout: typeof fetch = (url, options) => {
  const isStream = new Headers(options?.headers).get('accept')?.includes('multipart/mixed');
  return fetch(url, isStream ? options : { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
};

export function connect(uri: string, token: string) {
  const ids = new PersistedQueryLink({
    generateHash: (document) => (document as DocumentNode & { __meta__: { hash: string } }).__meta__.hash,
    // By default the link can send an operation again, with its text.
    retry: () => false,
    disable: () => false,
  });
  const http = new HttpLink({ uri, headers: { authorization: `Bearer ${token}` }, fetch: fetchWithTimeout });
  // The cache keeps a failed field's null but not its error, and the reason must show each time.
  const reading = { errorPolicy: 'all', fetchPolicy: 'network-only' } as const;
  return new ApolloClient({
    link: ids.concat(http),
    cache: createCache(),
    defaultOptions: { watchQuery: reading, query: reading, mutate: { errorPolicy: 'all' } },
  });
}

export type Problem = { message: string; code?: unknown; path?: readonly (string | number)[] };

export function problemsOf(error: ErrorLike | undefined): Problem[] {
  if (!error) return [];
  if (ServerError.is(error) && error.statusCode === 401)
    return [{ message: 'Your key is no longer accepted. Sign in again.', code: 'UNAUTHENTICATED' }];
  if (!CombinedGraphQLErrors.is(error)) return [{ message: 'The service did not answer. Check your connection.' }];
  return error.errors.map(({ message, path, extensions }) => ({ message, path, code: extensions?.code }));
}
