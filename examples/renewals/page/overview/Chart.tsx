// Renewals by month, from the book. Each bar is a link that says its figures, so it needs no table beside it.

import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { problemsOf } from '../client';
import { count, longMonth, shortMonth } from '../format';
import { RenewalsByMonthDocument } from '../generated/graphql';
import { Progress, usePollingWhile } from '../parts';
import { usePlace } from '../place';
import { endingIn, nextYear } from './months';

export function Chart() {
  const { month: chosen, linkTo } = usePlace();
  const [months] = useState(nextYear);
  const { data, error, loading, ...query } = useQuery(RenewalsByMonthDocument, {
    variables: { filter: endingIn(months[0], months.length) },
    // A poll must not clear the last error while it is under way.
    notifyOnNetworkStatusChange: false,
  });
  const problems = problemsOf(error);
  const incomplete = problems.some(({ code }) => code === 'BOOK_INCOMPLETE');
  usePollingWhile(incomplete, query);

  const { totals, status } = data?.subscriptionBook ?? {};
  const tallest = Math.max(1, ...(totals ?? []).map(({ subscriptions }) => subscriptions));
  // A customer who failed counts as tried, so a complete book can still lack some.
  const unread = status?.failures?.filter(({ customerId }) => customerId).length ?? 0;
  return (
    <section className="card chart" aria-labelledby="chart">
      <h2 id="chart">Renewals by month</h2>
      <p className="quiet">
        Active subscriptions whose term ends in the next 12 months.
        {unread > 0 && ` ${count(unread, 'customer')} could not be read, and may be missing.`}
      </p>
      <div aria-live="polite">
        {incomplete && (
          <p className="warning">
            These figures are partial: the service is still reading customers
            {!!status?.customers && ` (${status.customersTried} of ${status.customers})`}.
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
                <a href={linkTo({ month })} title={label} aria-current={month === chosen}>
                  <span className="unseen">{label}</span>
                  <b aria-hidden>{subscriptions}</b>
                  <span className="bar" style={{ height: `${(3.5 * subscriptions) / tallest}rem` }} />
                  <span aria-hidden>
                    {shortMonth(month)} {(index === 0 || month.endsWith('-01')) && `’${month.slice(2, 4)}`}
                  </span>
                </a>
              </li>
            );
          })}
        </ol>
      )}
    </section>
  );
}
