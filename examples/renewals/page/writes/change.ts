// The review of a change to a subscription: a dry run of the very mutation that Confirm then sends.

import { useApolloClient } from '@apollo/client/react';
import { nextTermOf } from '../customer/held';
import {
  type HeldFragment as Held,
  type ReviewedFragment as Reviewed,
  ReviewedFragmentDoc,
} from '../generated/graphql';
import { attempt, type Mutation } from './outcome';
import type { Review } from './WriteDialog';

export type ChangeProps = { held: Held; onClose: () => void };
type Change = Exclude<Mutation, { name: 'Confirm' }>;

/** The key is made once for each review, so that every repeat of its write carries the same one. */
export const targetOf = ({ customerId, id }: Held) => ({ customerId, id, idempotencyKey: crypto.randomUUID() });

function stateOf(subscription: Reviewed) {
  const { quantity, product } = nextTermOf(subscription) ?? {};
  const { productId, skuId, termDuration, billingCycle } = product ?? {};
  return [subscription.offerId, subscription.quantity, quantity, productId, skuId, termDuration, billingCycle].join();
}

/** `held` is what the page shows, and so what the review will say. */
export function useDryRun(held: Held) {
  const client = useApolloClient();

  async function check(mutation: Change) {
    const dryRun = { ...mutation, variables: { ...mutation.variables, dryRun: true } } as Change;
    const { outcome, notices } = await attempt(client, dryRun);
    const now = client.readFragment({
      id: client.cache.identify(held),
      fragment: ReviewedFragmentDoc,
      fragmentName: 'Reviewed',
    });
    if (now && stateOf(now) !== stateOf(held))
      return { problems: [{ message: 'Someone has just changed this subscription. Check it, and review again.' }] };
    if (outcome === 'WOULD_APPLY') return { warnings: notices };
    if (outcome !== 'UNCHANGED') return { problems: notices };
    void client.refetchQueries({ include: 'active' });
    return { problems: [{ message: 'It is so already.' }] };
  }

  return async (title: string, mutation: Change): Promise<Review> => {
    const { problems, warnings } = await check(mutation);
    if (problems) return { problems };
    const write = { id: mutation.variables.idempotencyKey!, title, mutation };
    return { write, warnings, recheck: async () => (await check(mutation)).problems };
  };
}
