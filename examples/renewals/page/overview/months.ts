// Months as the book names them, such as 2027-03.

import type { SubscriptionFilter } from '../generated/graphql';

function later(month: string, months: number) {
  const date = new Date(month);
  date.setUTCMonth(date.getUTCMonth() + months);
  return date.toISOString().slice(0, 7);
}

/** This month and the eleven after it. */
export const nextYear = () =>
  Array.from({ length: 12 }, (_, index) => later(new Date().toISOString().slice(0, 7), index));

export const endingIn = (month: string, months = 1): SubscriptionFilter => ({
  status: ['ACTIVE'],
  endsAfter: `${month}-01`,
  endsBefore: `${later(month, months)}-01`,
});
