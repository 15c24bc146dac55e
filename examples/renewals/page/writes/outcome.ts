// Sends a write, and says what became of it, by the rules of the service's page on writes.

import type { ApolloClient, DocumentNode, OperationVariables, TypedDocumentNode } from '@apollo/client';
import type { VariablesOf } from '@graphql-typed-document-node/core';
import { type Problem, problemsOf } from '../client';
import {
  ConfirmDocument,
  SetEndOfTermDocument,
  SetSeatsDocument,
  UpgradeDocument,
  type WriteOutcome,
} from '../generated/graphql';

const DOCUMENTS = {
  SetSeats: SetSeatsDocument,
  SetEndOfTerm: SetEndOfTermDocument,
  Upgrade: UpgradeDocument,
  Confirm: ConfirmDocument,
};
type Name = keyof typeof DOCUMENTS;

/** Plain data, so that it can be stored. Its variables hold its idempotency key or its quote, which make a repeat safe. */
export type Mutation = { [N in Name]: { name: N; variables: VariablesOf<(typeof DOCUMENTS)[N]> } }[Name];

export type Result = { outcome: WriteOutcome; notices: Problem[] };
type Reply = { result?: { outcome: WriteOutcome; userErrors: Problem[]; warnings?: Problem[] } | null };

const NOT_SENT: unknown[] = ['FORBIDDEN', 'BAD_USER_INPUT', 'THROTTLED', 'WRITES_UNAVAILABLE'];
const wasNotSent = ({ code, path }: Problem) =>
  code === 'UNAUTHENTICATED' || code === 'DOCUMENT_NOT_TRUSTED' || (path?.length === 1 && NOT_SENT.includes(code));

export const isOpen = (outcome: WriteOutcome) => outcome === 'UNKNOWN' || outcome === 'PENDING';

/** Sends it once. `earlier` is the open result that this repeats. */
export async function attempt(client: ApolloClient, { name, variables }: Mutation, earlier?: Result): Promise<Result> {
  const mutation: TypedDocumentNode<Reply, OperationVariables> = DOCUMENTS[name] as DocumentNode;
  const { data, error } = await client.mutate({ mutation, variables }).catch((error) => ({ data: undefined, error }));
  const result = data?.result;
  const notices = result ? [...result.userErrors, ...(result.warnings ?? [])] : problemsOf(error);
  // A repeat that failed or was turned away says nothing about the first attempt.
  const isBusy = result?.outcome === 'REFUSED' && notices.some(({ code }) => code === 'BUSY');
  if (earlier && (!result || isBusy)) return { ...earlier, notices };
  return { outcome: result?.outcome ?? (notices.some(wasNotSent) ? 'REFUSED' : 'UNKNOWN'), notices };
}
