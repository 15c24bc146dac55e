// The two ways in: a customer by name, or a subscription by the month in which its term ends.

import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { problemsOf } from '../client';
import { EndOfTerm, nameOf } from '../customer/held';
import { day, longMonth } from '../format';
import { CustomersDocument, RenewalsInMonthDocument } from '../generated/graphql';
import { Progress, Search } from '../parts';
import { usePlace } from '../place';
import { endingIn } from './months';

export function CustomerList() {
  const { name = '', customer, linkTo, goTo } = usePlace();
  const { data, error, loading } = useQuery(CustomersDocument, { variables: { name } });
  return (
    <nav className="card list" aria-labelledby="list">
      <h2 id="list">Customers</h2>
      <Search label="Name starts with" value={name} onSearch={(text) => goTo({ name: text || undefined })} />
      <Progress loading={loading && !data && 'Loading customers…'} problems={problemsOf(error)} />
      {data?.customers?.nodes.length === 0 && <p className="quiet">No customer matches.</p>}
      <ul>
        {data?.customers?.nodes.map(({ id, companyName }) => (
          <li key={id}>
            <a href={linkTo({ customer: id })} aria-current={id === customer}>
              {companyName ?? id}
            </a>
          </li>
        ))}
      </ul>
      {data?.customers?.pageInfo.hasNextPage && <p className="quiet">There are more. Find them by name.</p>}
    </nav>
  );
}

export function RenewalList({ month }: { month: string }) {
  const { linkTo } = usePlace();
  return (
    <nav className="card list" aria-labelledby="list">
      <div className="spread">
        <h2 id="list">{longMonth(month)}</h2>
        <a href={linkTo({ month: undefined })}>All customers</a>
      </div>
      <Renewals month={month} />
    </nav>
  );
}

/** One page, and the next beneath it once that is asked for. */
function Renewals({ month, after }: { month: string; after?: string | null }) {
  const { subscription, linkTo } = usePlace();
  const [showsMore, setShowsMore] = useState(false);
  const { data, error, loading } = useQuery(RenewalsInMonthDocument, { variables: { filter: endingIn(month), after } });
  const { nodes, pageInfo } = data?.subscriptionBook?.subscriptions ?? {};
  return (
    <>
      <Progress loading={loading && !data && 'Loading the month…'} problems={problemsOf(error)} />
      {nodes?.length === 0 && !after && <p className="quiet">No term ends in this month.</p>}
      <ul>
        {nodes?.map((held) => (
          <li key={held.id}>
            <a
              href={linkTo({ customer: held.customerId, subscription: held.id })}
              aria-current={held.id === subscription}
            >
              {held.customer?.companyName ?? held.customerId} <small>{nameOf(held)}</small>{' '}
              <small>
                {held.commitmentEndDay && day(held.commitmentEndDay)} <EndOfTerm of={held} />
              </small>
            </a>
          </li>
        ))}
      </ul>
      {pageInfo?.hasNextPage && !showsMore && <button onClick={() => setShowsMore(true)}>Show more</button>}
      {pageInfo?.hasNextPage && showsMore && <Renewals month={month} after={pageInfo.endCursor} />}
    </>
  );
}
