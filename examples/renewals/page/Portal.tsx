// The layout: the overview, and beside it what is chosen there. A narrow screen shows one of the two.

import { useCaller } from './caller';
import { Catalog } from './catalog/Catalog';
import { Customer } from './customer/Customer';
import { Subscription } from './customer/Subscription';
import { Chart } from './overview/Chart';
import { CustomerList, RenewalList } from './overview/Lists';
import { usePlace } from './place';
import { Writes } from './writes/Writes';
import { useWriteList, WritesContext } from './writes/list';

function Chosen() {
  const { customer, subscription, search } = usePlace();
  if (!customer) return <p className="card chosen empty">Choose a month or a customer.</p>;
  if (subscription) return <Subscription key={subscription} customerId={customer} id={subscription} />;
  if (search !== undefined) return <Catalog key={customer} customerId={customer} search={search} />;
  return <Customer key={customer} customerId={customer} />;
}

export function Portal() {
  const { hasBook } = useCaller();
  const { month, customer } = usePlace();
  const writes = useWriteList();
  return (
    <WritesContext.Provider value={writes}>
      <main className={customer ? 'portal has-chosen' : 'portal'}>
        {hasBook && <Chart />}
        {hasBook && month ? <RenewalList key={month} month={month} /> : <CustomerList />}
        <Chosen />
        <Writes />
      </main>
    </WritesContext.Provider>
  );
}
