// What several views say of a subscription that a customer holds.

import type { HeldFragment as Held, ReviewedFragment as Reviewed, SubscriptionEndOfTerm } from '../generated/graphql';

export const nameOf = (held: Pick<Held, 'id' | 'friendlyName' | 'offerName'>) =>
  held.friendlyName || held.offerName || held.id;

/** `product:sku` in new commerce, where an offer's id is `product:sku:availability`. Legacy has none. */
export const skuIdOf = (held: Held) => held.offerId?.match(/^[^:]+:[^:]+/)?.[0];

/** Partner Center has two places for it. */
export const nextTermOf = (held: Reviewed) =>
  held.scheduledActions?.find(({ scheduleType }) => scheduleType?.toLowerCase() === 'termend')?.instructions ??
  held.scheduledNextTermInstructions;

/** Year 9999 means open-ended. */
export const termEndOf = ({ commitmentEndDay: end }: Pick<Held, 'commitmentEndDay'>) =>
  end?.startsWith('9999') ? null : end;

const END_OF_TERM: Record<SubscriptionEndOfTerm, [tone: string, text: string]> = {
  RENEW: ['good', 'Renews'],
  CANCEL: ['', 'Ends'],
  EXTEND: ['warning', 'Goes on monthly'],
  UNDECIDED: ['warning', 'Undecided'],
  UNKNOWN: ['', 'Not known'],
};

export function EndOfTerm({ of: { endOfTerm } }: { of: Pick<Held, 'endOfTerm'> }) {
  const [tone, text] = END_OF_TERM[endOfTerm ?? 'UNKNOWN'];
  return <span className={`badge ${tone}`}>{text}</span>;
}
