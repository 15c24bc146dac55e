// A change of seats: a dry run for its warnings, then the same change for real.

import { useApolloClient } from '@apollo/client/react';
import { nameOf } from '../customer/addons';
import { problemsOf } from '../client';
import { count } from '../format';
import { SetSeatsDocument, type SetSeatsMutationVariables } from '../generated/graphql';
import { Messages } from '../parts';
import { type DialogProps, type Review, WriteDialog } from './WriteDialog';

export function SeatsDialog({ held, ...props }: DialogProps) {
  const client = useApolloClient();
  async function setSeats(variables: SetSeatsMutationVariables) {
    const { data, error } = await client.mutate({ mutation: SetSeatsDocument, variables });
    return { payload: data?.subscriptionSetQuantity, error };
  }

  async function review(form: FormData): Promise<Review> {
    const quantity = Number(form.get('quantity'));
    const change = { customerId: held.customerId, id: held.id, quantity, expectedQuantity: held.quantity };
    const { payload, error } = await setSeats({ ...change, dryRun: true });
    if (!payload) return { problems: problemsOf(error) };
    if (payload.outcome === 'UNCHANGED')
      return { problems: [{ message: `It has ${count(quantity, 'seat')} already.` }] };
    if (payload.outcome !== 'WOULD_APPLY') {
      // Otherwise the next try would expect the same stale number.
      if (payload.userErrors.some(({ code }) => code === 'CONFLICT')) void client.refetchQueries({ include: 'active' });
      return { problems: payload.userErrors };
    }

    // Made once, outside `send`, so that a repeat carries the same key.
    const idempotencyKey = crypto.randomUUID();
    return {
      details: <Messages of={payload.warnings} tone="warning" />,
      write: {
        id: idempotencyKey,
        title: `Change ${nameOf(held)} from ${held.quantity} to ${count(quantity, 'seat')}`,
        send: () => setSeats({ ...change, idempotencyKey }),
      },
    };
  }
  return (
    <WriteDialog title="Change seats" subject={nameOf(held)} review={review} {...props}>
      <label>
        Seats{' '}
        <input
          name="quantity"
          type="number"
          min={1}
          defaultValue={held.quantity ?? 1}
          required
          onFocus={(event) => event.target.select()}
        />
      </label>
    </WriteDialog>
  );
}
