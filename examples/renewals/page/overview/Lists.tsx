// The two ways to a customer: by name, or by what renews in a month.

import { useQuery } from '@apollo/client/react';
import { type FormEvent, useState } from 'react';
import { flushSync } from 'react-dom';
import { problemsOf } from '../client';
import { day, longMonth } from '../format';
import { CustomersDocument, RenewalsInMonthDocument } from '../generated/graphql';
import { endingIn } from './months';
import { Progress, takeFocus } from '../parts';

/** The name comes from the list, because a customer who is refused gives none of its own. */
export type Chosen = { id: string; name: string };
type Props = { chosen?: Chosen; onChoose: (customer: Chosen) => void };
type Entry = { key: string; id: string; name?: string | null; detail?: string };

function Entries({ entries, chosen, onChoose }: Props & { entries?: Entry[] }) {
  if (entries?.length === 0) return <p className="quiet">None.</p>;
  return (
    <ul>
      {entries?.map(({ key, id, name, detail }) => (
        <li key={key}>
          <button aria-current={id === chosen?.id} onClick={() => onChoose({ id, name: name ?? id })}>
            {name ?? id} {detail && <small>{detail}</small>}
          </button>
        </li>
      ))}
    </ul>
  );
}

export function CustomerList(props: Props) {
  const [name, setName] = useState('');
  const { data, error, loading } = useQuery(CustomersDocument, { variables: { name } });
  // On Enter, not on each key: a search costs a call to Partner Center.
  function search(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    setName(String(new FormData(event.currentTarget).get('name')).trim());
  }
  return (
    <nav className="card" aria-labelledby="list">
      <h2 id="list" tabIndex={-1}>
        Customers
      </h2>
      <form role="search" onSubmit={search}>
        <input name="name" type="search" aria-label="Name starts with" placeholder="Name starts with" />
        <button>Find</button>
      </form>
      <Progress loading={loading && !data && 'Loading customers…'} problems={problemsOf(error)} />
      <Entries
        entries={data?.customers?.nodes.map(({ id, companyName }) => ({ key: id, id, name: companyName }))}
        {...props}
      />
      {data?.customers?.pageInfo.hasNextPage && <p className="quiet">There are more. Find them by name.</p>}
    </nav>
  );
}

export function RenewalList({ month, onBack, ...props }: Props & { month: string; onBack: () => void }) {
  const { data, error, loading } = useQuery(RenewalsInMonthDocument, { variables: { filter: endingIn(month) } });
  const { nodes, totalCount } = data?.subscriptionBook?.subscriptions ?? {};
  const entries = nodes?.map(({ id, customerId, customer, offerName, commitmentEndDate }) => ({
    key: id,
    id: customerId,
    name: customer?.companyName,
    detail: [commitmentEndDate && day(commitmentEndDate), offerName].filter(Boolean).join(' · '),
  }));
  function back() {
    // This button is about to go, and would take the focus with it.
    flushSync(onBack);
    document.getElementById('list')?.focus();
  }
  return (
    <nav className="card" aria-labelledby="list">
      <div className="spread">
        <h2 id="list" tabIndex={-1} ref={takeFocus}>
          {longMonth(month)}
        </h2>
        <button onClick={back}>All customers</button>
      </div>
      <Progress loading={loading && !data && 'Loading the month…'} problems={problemsOf(error)} />
      <Entries entries={entries} {...props} />
      {nodes && nodes.length < (totalCount ?? 0) && (
        <p className="quiet">
          The first {nodes.length} of {totalCount}.
        </p>
      )}
    </nav>
  );
}
