// The layout, and what is chosen in it.

import { useState } from 'react';
import { Chart } from './overview/Chart';
import { Customer } from './customer/Customer';
import { type Chosen, CustomerList, RenewalList } from './overview/Lists';
import { useWrites, Writes } from './writes/Writes';

export function Portal() {
  const [month, setMonth] = useState<string>();
  const [customer, setCustomer] = useState<Chosen>();
  const writes = useWrites();
  const list = { chosen: customer, onChoose: setCustomer };
  return (
    <main className="portal">
      <Chart chosen={month} onChoose={setMonth} />
      {month ? (
        <RenewalList key={month} month={month} onBack={() => setMonth(undefined)} {...list} />
      ) : (
        <CustomerList {...list} />
      )}
      {customer ? (
        <Customer
          key={customer.id}
          customer={customer}
          locked={writes.isOpenFor(customer)}
          onWrite={(write) => writes.send(customer, write)}
        />
      ) : (
        <p className="card empty">Choose a month or a customer.</p>
      )}
      <Writes {...writes} />
    </main>
  );
}
