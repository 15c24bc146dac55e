// Moving seats to a larger plan, or turning a trial into a paid one.

import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { costOf, useListPrice } from '../catalog/prices';
import { problemsOf } from '../client';
import { nameOf } from '../customer/held';
import { count, terms } from '../format';
import { UpgradeOptionsDocument } from '../generated/graphql';
import { Facts, Progress } from '../parts';
import { type ChangeProps, targetOf, useDryRun } from './change';
import { useTermChoice } from './TermChoice';
import { type Review, SeatsInput, WriteDialog } from './WriteDialog';

export function UpgradeDialog({ held, onClose }: ChangeProps) {
  const { customerId, id } = held;
  const dryRun = useDryRun(held);
  const listPrice = useListPrice(customerId);
  const { data, error, loading } = useQuery(UpgradeOptionsDocument, { variables: { customerId, id } });
  const options = data?.customer?.subscription?.upgradeOptions;
  const [skuId, setSkuId] = useState<string>();
  const target = options?.find(({ productSkuId }) => productSkuId === skuId);
  // A paid subscription keeps its term. A trial has none to keep.
  const term = useTermChoice(customerId, held.isTrial ? skuId : undefined);

  async function review(form: FormData): Promise<Review> {
    const quantity = Number(form.get('quantity'));
    const chosen = term.chosenIn(form);
    const { termDuration, billingCycle } = chosen ?? {};
    const moveLicenses = form.has('moveLicenses');
    const variables = { ...targetOf(held), skuId: skuId!, quantity, termDuration, billingCycle, moveLicenses };
    const title = `Upgrade ${count(quantity, 'seat')} of ${nameOf(held)} to ${target?.title ?? skuId}`;
    const checked = await dryRun(title, { name: 'Upgrade', variables });
    if (!('write' in checked)) return checked;
    const paid = chosen ?? held;
    const cost = costOf(await listPrice(skuId, paid), quantity, paid);
    const licenses = moveLicenses ? 'Move with the seats' : 'Must be assigned by hand';
    return { ...checked, details: <Facts of={{ Term: terms(paid), Licences: licenses, ...cost }} /> };
  }
  const isReady = target && term.isReady;
  return (
    <WriteDialog title="Upgrade" subject={nameOf(held)} review={isReady ? review : undefined} onClose={onClose}>
      <SeatsInput seats={held.quantity} max={held.isTrial ? undefined : held.quantity} />
      <Progress loading={loading && !data && 'Loading plans…'} problems={problemsOf(error)} />
      {options?.length === 0 && <p className="quiet">There is no larger plan for it.</p>}
      {!!options?.length && (
        <fieldset>
          <legend>New plan</legend>
          {options.map(({ productSkuId, title, isEligible, reasons }) => (
            <label key={productSkuId} className="choice">
              <input type="radio" name="plan" disabled={!isEligible} onChange={() => setSkuId(productSkuId)} />
              <span>
                {title ?? productSkuId} <small>{reasons.join(' ')}</small>
              </span>
            </label>
          ))}
        </fieldset>
      )}
      {term.field}
      {target?.canMoveLicenses && (
        <label className="choice">
          <input type="checkbox" name="moveLicenses" /> Move the users' licences too
        </label>
      )}
    </WriteDialog>
  );
}
