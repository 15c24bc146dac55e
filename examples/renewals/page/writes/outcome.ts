// What became of a write, by the rules of docs/writes.md.

import type { ErrorLike } from '@apollo/client';
import { type Problem, problemsOf } from '../client';
import type { WriteOutcome } from '../generated/graphql';

export type Result = { outcome: WriteOutcome; notices: Problem[] };
type Payload = { outcome: WriteOutcome; userErrors: Problem[]; warnings?: Problem[] };

/** A write that is ready to go. Each `send` is the very same mutation, so it is safe to call again. */
export type Write = { id: string; title: string; send: () => Promise<{ payload?: Payload | null; error?: ErrorLike }> };

const NOT_SENT: unknown[] = ['FORBIDDEN', 'BAD_USER_INPUT', 'THROTTLED', 'WRITES_UNAVAILABLE'];

export const isUnsettled = ({ outcome }: Result) => outcome === 'UNKNOWN' || outcome === 'PENDING';

/** Sends it once. `earlier` is the unsettled result that this repeats. */
export async function attempt(write: Write, earlier?: Result): Promise<Result> {
  const { payload, error } = await write.send().catch((error: Error) => ({ payload: null, error }));
  const notices = payload ? [...payload.userErrors, ...(payload.warnings ?? [])] : problemsOf(error);
  const notSent = notices.some(({ code, path }) => path?.length === 1 && NOT_SENT.includes(code));
  // A repeat that was turned away says nothing about the first attempt.
  if (earlier && (notSent || notices.some(({ code }) => code === 'BUSY'))) return { ...earlier, notices };
  return { outcome: payload?.outcome ?? (notSent ? 'REFUSED' : 'UNKNOWN'), notices };
}
