// Renewals by month, from the book. Each bar is a button that says its figures, so it needs no table beside it.

import { useQuery } from '@apollo/client/react';
import { useEffect, useState } from 'react';
import { problemsOf } from '../client';
import { count, longMonth, shortMonth } from '../format';
import { RenewalsByMonthDocument } from '../generated/graphql';
import { endingIn, nextYear } from './months';
import { Progress, takeFocus } from '../parts';

export function Chart({ chosen, onChoose }: { chosen?: string; onChoose: (month: string) => void }) {
  const [months] = useState(nextYear);
  const { data, error, loading, startPolling, stopPolling } = useQuery(RenewalsByMonthDocument, {
    variables: { filter: endingIn(months[0], months.length) },
    // A poll must not clear the last error while it is under way.
    notifyOnNetworkStatusChange: false,
  });
  const problems = problemsOf(error);
  const incomplete = problems.some(({ code }) => code === 'BOOK_INCOMPLETE');
  useEffect(() => {
    if (incomplete) startPolling(3000);
    return stopPolling;
  }, [incomplete, startPolling, stopPolling]);

  const { totals, status } = data?.subscriptionBook ?? {};
  const tallest = Math.max(1, ...(totals ?? []).map(({ subscriptions }) => subscriptions));
  // A customer who failed counts as tried, so a complete book can still lack some.
  const unread = status?.failures?.filter(({ customerId }) => customerId).length ?? 0;
  return (
    <section className="card chart" aria-labelledby="chart">
      <h2 id="chart" tabIndex={-1} ref={takeFocus}>
        Renewals by month
      </h2>
      <p className="quiet">
        Active subscriptions whose term ends in the next 12 months.
        {unread > 0 && ` ${count(unread, 'customer')} could not be read, and may be missing.`}
      </p>
      <div aria-live="polite">
        {incomplete && (
          <p className="warning">
            These figures are partial: the book is still loading
            {!!status?.customers && ` (${status.customersTried} of ${status.customers} customers)`}.
          </p>
        )}
      </div>
      <Progress
        loading={loading && !data && 'Loading renewals…'}
        problems={problems.filter(({ code }) => code !== 'BOOK_INCOMPLETE')}
      />
      {totals && (
        <ol>
          {months.map((month, index) => {
            // The book leaves out empty months.
            const { subscriptions = 0, quantity = 0 } = totals.find(({ key }) => key === month) ?? {};
            const label = `${longMonth(month)}: ${count(subscriptions, 'subscription')}, ${count(quantity, 'seat')}`;
            return (
              <li key={month}>
                <button
                  aria-label={label}
                  title={label}
                  aria-current={month === chosen}
                  onClick={() => onChoose(month)}
                >
                  <b>{subscriptions}</b>
                  <span className="bar" style={{ height: `${(5 * subscriptions) / tallest}rem` }} />
                  {shortMonth(month)} {(index === 0 || month.endsWith('-01')) && month.slice(0, 4)}
                </button>
              </li>
            );
          })}
        </ol>
      )}
    </section>
  );
}
