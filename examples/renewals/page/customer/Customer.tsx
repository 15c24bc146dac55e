// A customer's subscriptions, with add-ons beneath their bases.

import { useQuery } from '@apollo/client/react';
import { type ReactNode, useState } from 'react';
import { AddonDialog } from '../writes/AddonDialog';
import { nameOf, onSaleFor, type Row, rowsOf } from './addons';
import { problemsOf } from '../client';
import { day, words } from '../format';
import { type HeldFragment as Held, SubscriptionsDocument } from '../generated/graphql';
import type { Chosen } from '../overview/Lists';
import type { Write } from '../writes/outcome';
import { Progress, takeFocus } from '../parts';
import { SeatsDialog } from '../writes/SeatsDialog';

type Props = { customer: Chosen; locked: boolean; onWrite: (write: Write) => void };

export function Customer({ customer, locked, onWrite }: Props) {
  const { data, error, loading } = useQuery(SubscriptionsDocument, { variables: { customerId: customer.id } });
  const [open, setOpen] = useState<{ Dialog: typeof SeatsDialog; held: Held }>();
  const subscriptions = data?.customer?.subscriptions;
  // A dialog follows the latest read, so that a second try after a conflict expects the new number.
  const latest = (held: Held) => subscriptions?.find(({ id }) => id === held.id) ?? held;

  // Not `disabled`, which could not take the focus back from a dialog.
  const action = (text: string, label: string, Dialog: typeof SeatsDialog, held: Held) => (
    <button
      aria-label={`${text} ${label} ${nameOf(held)}`}
      aria-disabled={locked}
      onClick={() => locked || setOpen({ Dialog, held })}
    >
      {text}
    </button>
  );
  return (
    <section className="card customer" aria-labelledby="customer">
      <h2 id="customer" tabIndex={-1} ref={takeFocus}>
        {customer.name}
      </h2>
      <Progress loading={loading && !data && 'Loading subscriptions…'} problems={problemsOf(error)} />
      {data?.customer === null && !error && <p className="quiet">Partner Center no longer knows this customer.</p>}
      {subscriptions?.length === 0 && <p className="quiet">No subscriptions.</p>}
      {!!subscriptions?.length && (
        <table aria-labelledby="customer">
          <thead>
            <tr>
              <th>Subscription</th>
              <th className="number">Seats</th>
              <th>Status</th>
              <th>Term ends</th>
              <th>Then</th>
              <th>
                <span className="unseen">Actions</span>
              </th>
            </tr>
          </thead>
          <tbody>
            {rowsOf(subscriptions).map(({ held, bases, shared }) => (
              <Line key={[...bases, held].map(({ id }) => id).join()} held={held} bases={bases} shared={shared}>
                {held.billingType === 'LICENSE' && action('Change seats', 'of', SeatsDialog, held)}
                {onSaleFor(held).length > 0 && action('Buy add-on', 'for', AddonDialog, held)}
              </Line>
            ))}
          </tbody>
        </table>
      )}
      {open && <open.Dialog held={latest(open.held)} onWrite={onWrite} onClose={() => setOpen(undefined)} />}
    </section>
  );
}

function Line({ held, bases, shared, children }: Row & { children: ReactNode }) {
  const base = bases.at(-1);
  const active = held.status === 'ACTIVE';
  // Year 9999 means open-ended.
  const end = held.commitmentEndDate?.startsWith('9999') ? null : held.commitmentEndDate;
  return (
    <tr className={base ? 'addon' : 'base'}>
      <th scope="row" style={{ paddingLeft: `${1.25 * bases.length}rem` }}>
        <bdi>{nameOf(held)}</bdi>{' '}
        {base && (
          <small>
            {held.parentSubscriptionId ? 'Legacy' : 'New-commerce'} add-on
            <span className="unseen"> of {nameOf(base)}</span>
            {shared && ', shared with other bases'}
          </small>
        )}
      </th>
      <td className="number">{held.quantity}</td>
      <td>{held.status && <span className={active ? 'badge good' : 'badge'}>{words(held.status)}</span>}</td>
      <td>{end && day(end)}</td>
      <td>{active && end && held.endOfTerm && words(held.endOfTerm)}</td>
      <td className="actions">{active && children}</td>
    </tr>
  );
}
