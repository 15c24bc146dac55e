// A customer's subscriptions.

import { useQuery } from '@apollo/client/react';
import { problemsOf } from '../client';
import { count, day, words } from '../format';
import { SubscriptionsDocument } from '../generated/graphql';
import { Progress, View } from '../parts';
import { usePlace } from '../place';
import { useOpenPurchases } from '../writes/history';
import { EndOfTerm, nameOf, termEndOf } from './held';
import { useCustomerName } from './name';
import { type Row, rowsOf } from './rows';

export function Customer({ customerId }: { customerId: string }) {
  const { linkTo } = usePlace();
  const { data, error, loading } = useQuery(SubscriptionsDocument, { variables: { customerId } });
  const subscriptions = data?.customer?.subscriptions;
  useOpenPurchases(customerId);
  return (
    <View title={useCustomerName(customerId)} back={<a href={linkTo({})}>Overview</a>}>
      <Progress loading={loading && !data && 'Loading subscriptions…'} problems={problemsOf(error)} />
      {data?.customer === null && !error && <p className="quiet">Partner Center does not know this customer.</p>}
      {subscriptions && (
        <p className="buttons">
          <a href={linkTo({ customer: customerId, search: '' })}>Search the catalogue</a>
        </p>
      )}
      {subscriptions?.length === 0 && <p className="quiet">No subscriptions.</p>}
      {!!subscriptions?.length && (
        <table aria-labelledby="chosen">
          <thead>
            <tr>
              <th>Subscription</th>
              <th className="number">Seats</th>
              <th>End of term</th>
            </tr>
          </thead>
          <tbody>
            {rowsOf(subscriptions).map((row) => (
              <Line key={row.held.id} {...row} />
            ))}
          </tbody>
        </table>
      )}
    </View>
  );
}

function Line({ held, bases, depth }: Row) {
  const { linkTo } = usePlace();
  const end = termEndOf(held);
  return (
    <tr className={depth ? 'addon' : 'base'}>
      <th scope="row" style={{ paddingLeft: `${depth}rem` }}>
        <a href={linkTo({ customer: held.customerId, subscription: held.id })}>
          <bdi>{nameOf(held)}</bdi>
        </a>{' '}
        {bases.length > 0 && (
          <small>
            Add-on<span className="unseen"> of {nameOf(bases[0])}</span>
            {bases.length > 1 && `, shared with ${count(bases.length - 1, 'other subscription')}`}
          </small>
        )}
      </th>
      <td className="number">{held.quantity}</td>
      <td>
        {end && <span className="day">{day(end)}</span>}{' '}
        {held.status === 'ACTIVE' ? (
          end && <EndOfTerm of={held} />
        ) : (
          <span className="badge">{words(held.status ?? 'UNKNOWN')}</span>
        )}
      </td>
    </tr>
  );
}
