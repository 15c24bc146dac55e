// Dates, amounts and terms for people. Partner Center's days are UTC days.

import type { Money } from './generated/graphql';

const dates = (options: Intl.DateTimeFormatOptions) => {
  const format = new Intl.DateTimeFormat('en', { ...options, timeZone: 'UTC' });
  return (date: string) => format.format(new Date(date));
};
export const day = dates({ dateStyle: 'medium' });
export const longMonth = dates({ month: 'long', year: 'numeric' });
export const shortMonth = dates({ month: 'short' });

export const count = (number: number, noun: string) =>
  `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

/** Intl takes the decimal as a string, so no digit is lost. */
export const money = ({ amount, currencyCode: currency }: Money) =>
  currency ? new Intl.NumberFormat('en', { style: 'currency', currency }).format(amount as `${number}`) : amount;

export const words = (constant: string) => constant[0] + constant.slice(1).toLowerCase().replaceAll('_', ' ');

export function term(period: string) {
  const [, number, unit] = period.match(/^P(\d+)([MY])$/) ?? [];
  return unit ? count(Number(number), unit === 'Y' ? 'year' : 'month') : period;
}
