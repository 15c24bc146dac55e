// What the price list says of a cost, where there is no quote.

import { useApolloClient } from '@apollo/client/react';
import { useCaller } from '../caller';
import { period, type Terms, terms, times } from '../format';
import { type PriceFragment as Price, PurchaseOptionsDocument } from '../generated/graphql';

/** For `Facts`. */
export function costOf(price: Omit<Price, '__typename'> | null | undefined, seats: number, { termDuration }: Terms) {
  const { retail, partner } = price ?? {};
  const term = `for ${termDuration ? period(termDuration) : 'a term'}, before tax`;
  return {
    'List price': retail && `${times(retail, seats)} ${term}`,
    'Your cost': partner && `${times(partner, seats)} ${term}`,
    Price: !retail && !partner && 'Not known here. It is still charged for.',
  };
}

/** Where a term is on sale in several segments, such as education too, the service quotes the commercial one. */
export function quotable<T extends Terms & { segment?: string | null }>(options: T[] | null | undefined) {
  const isCommercial = ({ segment }: T) => segment?.toLowerCase() === 'commercial';
  const all = [...(options ?? [])].sort((a, b) => Number(isCommercial(b)) - Number(isCommercial(a)));
  return all.filter((option) => option === all.find((first) => terms(first) === terms(option)));
}

/** Today's price of one seat on given terms. A price that cannot be read stops nothing. */
export function useListPrice(customerId: string) {
  const client = useApolloClient();
  const { seesPrices } = useCaller();
  return async (skuId: string | undefined, { termDuration, billingCycle }: Terms) => {
    if (!skuId) return undefined;
    const variables = { customerId, skuId, seesPrices };
    const { data } = await client.query({ query: PurchaseOptionsDocument, variables });
    const options = quotable(data?.customer?.purchaseOptions);
    return options.find((it) => it.termDuration === termDuration && it.billingCycle === billingCycle)?.price;
  };
}
