// Choosing what happens when a term ends.

import { costOf, useListPrice } from '../catalog/prices';
import { nameOf, nextTermOf, skuIdOf, termEndOf } from '../customer/held';
import { count, day, terms } from '../format';
import { Facts } from '../parts';
import { type ChangeProps, targetOf, useDryRun } from './change';
import { type Review, SeatsInput, WriteDialog } from './WriteDialog';

export function RenewDialog({ held, onClose }: ChangeProps) {
  const dryRun = useDryRun(held);
  const listPrice = useListPrice(held.customerId);
  const scheduled = nextTermOf(held);
  // Only new commerce can schedule its next term.
  const choosesSeats = !!skuIdOf(held) && held.billingType === 'LICENSE';

  async function review(form: FormData): Promise<Review> {
    const quantity = choosesSeats ? Number(form.get('quantity')) : (held.quantity ?? 0);
    // Without `keepScheduled`, a scheduled upgrade or term would be deleted.
    const schedules = scheduled || quantity !== held.quantity;
    const nextTerm = choosesSeats && schedules ? { quantity, keepScheduled: true } : undefined;
    const variables = { ...targetOf(held), action: 'RENEW' as const, nextTerm };
    const title = `Renew ${nameOf(held)} with ${count(quantity, 'seat')}`;
    const checked = await dryRun(title, { name: 'SetEndOfTerm', variables });
    if (!('write' in checked)) return checked;
    const product = scheduled?.product;
    const price = await listPrice(product ? `${product.productId}:${product.skuId}` : skuIdOf(held), product ?? held);
    const cost = costOf(price, quantity, product ?? held);
    return { ...checked, details: <Facts of={{ 'Next term': terms(product ?? held), ...cost }} /> };
  }
  return (
    <WriteDialog title="Renew" subject={nameOf(held)} review={review} onClose={onClose}>
      <p>
        A new term starts after {day(termEndOf(held)!)}. {scheduled && 'Whatever else is scheduled for it stays.'}
      </p>
      {choosesSeats && <SeatsInput label="Seats in the next term" seats={scheduled?.quantity ?? held.quantity} />}
    </WriteDialog>
  );
}

export function EndDialog({ held, onClose }: ChangeProps) {
  const dryRun = useDryRun(held);
  const end = day(termEndOf(held)!);
  const review = () =>
    dryRun(`Let ${nameOf(held)} end on ${end}`, {
      name: 'SetEndOfTerm',
      variables: { ...targetOf(held), action: 'CANCEL' },
    });
  return (
    <WriteDialog title="Let it end" subject={nameOf(held)} review={review} onClose={onClose}>
      <p>It works and is paid for until {end}, and then it ends. Until that day you can still renew it.</p>
    </WriteDialog>
  );
}
