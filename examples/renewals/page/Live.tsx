// Hears of changes that were made anywhere, and reads again what they concern.

import type { ApolloClient } from '@apollo/client';
import { useApolloClient } from '@apollo/client/react';
import { useEffect, useState } from 'react';
import { problemsOf } from './client';
import { ChangesDocument } from './generated/graphql';

const RECONNECT_MS = 3000;

/** The book's answers cost no quota. Others are read again only for a customer who has changed. */
const refetch = (client: ApolloClient, hasChanged: (customerId: string) => boolean) =>
  client.refetchQueries({
    include: 'active',
    onQueryUpdated: ({ queryName, variables }) =>
      'customerId' in variables ? hasChanged(variables.customerId) : !!queryName?.startsWith('Renewals'),
  });

export function Live() {
  const client = useApolloClient();
  const [state, setState] = useState<'Connecting…' | 'Live' | 'Not live' | 'Sign in again'>('Connecting…');
  const [attempt, setAttempt] = useState(0);

  useEffect(() => {
    let timer: number | undefined;
    let isFirstBatch = true;
    let isRefused = false;
    function reconnect() {
      setState(isRefused ? 'Sign in again' : 'Not live');
      if (!isRefused) timer = setTimeout(() => setAttempt(attempt + 1), RECONNECT_MS * (1 + Math.random()));
    }
    const stream = client.subscribe({ query: ChangesDocument, fetchPolicy: 'no-cache' }).subscribe({
      next({ data, error }) {
        isRefused = problemsOf(error).some(({ code }) => code === 'UNAUTHENTICATED');
        const changes = data?.subscriptionChanges?.changes;
        if (!changes) return;
        setState('Live');
        // The page shows only the present, so it reads everything after a gap, and needs no cursor.
        if (isFirstBatch && attempt > 0) void refetch(client, () => true);
        else if (changes.length) void refetch(client, (id) => changes.some(({ customerId }) => customerId === id));
        isFirstBatch = false;
      },
      error: reconnect,
      complete: reconnect,
    });
    return () => {
      stream.unsubscribe();
      clearTimeout(timer);
    };
  }, [client, attempt]);

  return (
    <span className={state === 'Live' ? 'badge good' : 'badge warning'} aria-live="polite">
      {state}
    </span>
  );
}
