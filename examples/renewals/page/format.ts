// Dates, amounts and terms for people.

import type { BillingCycle, Money } from './generated/graphql';

/** A day is in no time zone, so it is read and written in UTC. */
const days = (options: Intl.DateTimeFormatOptions) => {
  const format = new Intl.DateTimeFormat('en', { ...options, timeZone: 'UTC' });
  return (date: string) => format.format(new Date(date));
};
export const day = days({ dateStyle: 'medium' });
export const longMonth = days({ month: 'long', year: 'numeric' });
export const shortMonth = days({ month: 'short' });

/** A deadline, in the reader's own time zone. */
export const moment = (time: string) =>
  new Date(time).toLocaleString('en', { dateStyle: 'medium', timeStyle: 'short' });

export const count = (number: number, noun: string) =>
  `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

/** Intl takes the decimal as a string, so no digit is lost. */
export const money = ({ amount, currencyCode: currency }: Money) =>
  currency && /^[A-Z]{3}$/i.test(currency)
    ? new Intl.NumberFormat('en', { style: 'currency', currency }).format(amount as `${number}`)
    : amount;

/** Only for estimates, since a float can be off in its last digit. */
export const times = (price: Money, seats: number) => money({ ...price, amount: (+price.amount * seats).toFixed(4) });

export const words = (constant: string) => constant[0] + constant.slice(1).toLowerCase().replaceAll('_', ' ');

export type Terms = { termDuration?: string | null; billingCycle?: BillingCycle | null };

export function period(duration: string) {
  const [, number, unit] = duration.match(/^P(\d+)([MY])$/) ?? [];
  return unit ? count(Number(number), unit === 'Y' ? 'year' : 'month') : duration;
}

const BILLED: Partial<Record<BillingCycle, string>> = {
  ONE_TIME: 'paid once',
  MONTHLY: 'billed monthly',
  ANNUAL: 'billed yearly',
  BIENNIAL: 'billed every two years',
  TRIENNIAL: 'billed every three years',
};

/** Such as "1 year, billed monthly". */
export const terms = ({ termDuration, billingCycle }: Terms) =>
  [termDuration && period(termDuration), billingCycle && BILLED[billingCycle]].filter(Boolean).join(', ');
