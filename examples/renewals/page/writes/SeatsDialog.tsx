// Changing the seats of the present term.

import { costOf, useListPrice } from '../catalog/prices';
import { nameOf, skuIdOf } from '../customer/held';
import { count } from '../format';
import { Facts } from '../parts';
import { type ChangeProps, targetOf, useDryRun } from './change';
import { type Review, SeatsInput, WriteDialog } from './WriteDialog';

/** Microsoft's rule for new commerce. Partner Center gives the exact deadline only once the seats are added. */
const RETURN_DAYS = 7;

export function SeatsDialog({ held, onClose }: ChangeProps) {
  const dryRun = useDryRun(held);
  const listPrice = useListPrice(held.customerId);
  const skuId = skuIdOf(held);

  async function review(form: FormData): Promise<Review> {
    const quantity = Number(form.get('quantity'));
    const added = quantity - (held.quantity ?? 0);
    const variables = { ...targetOf(held), quantity, expectedQuantity: held.quantity };
    const title = `Change ${nameOf(held)} from ${held.quantity} to ${count(quantity, 'seat')}`;
    const checked = await dryRun(title, { name: 'SetSeats', variables });
    if (!('write' in checked) || added < 0) return checked;
    const price = await listPrice(skuId, held);
    const details = (
      <>
        <Facts of={{ Adds: count(added, 'seat'), ...costOf(price, added, held) }} />
        {price && (
          <p className="quiet">
            This is today's price for a whole term. Only the rest of this term is charged, at the subscription's own
            price.
          </p>
        )}
        {skuId && (
          <p className="warning">
            Added seats can be returned for {RETURN_DAYS} days. After that, they are paid for until the term ends.
          </p>
        )}
      </>
    );
    return { ...checked, details };
  }
  return (
    <WriteDialog title="Change seats now" subject={nameOf(held)} review={review} onClose={onClose}>
      <SeatsInput seats={held.quantity} />
    </WriteDialog>
  );
}
