// Buying: a quote for its price, then a confirm of that quote.

import { useApolloClient } from '@apollo/client/react';
import { useCaller } from '../caller';
import { costOf } from '../catalog/prices';
import type { Product } from '../catalog/Products';
import { problemsOf } from '../client';
import { count, money, terms } from '../format';
import { QuoteDocument } from '../generated/graphql';
import { Facts } from '../parts';
import { useTermChoice } from './TermChoice';
import { type Review, SeatsInput, WriteDialog } from './WriteDialog';

type Props = { customerId: string; product: Product; onClose: () => void };

export function BuyDialog({ customerId, product, onClose }: Props) {
  const client = useApolloClient();
  const { seesPrices } = useCaller();
  const term = useTermChoice(customerId, product.line.skuId);

  async function review(form: FormData): Promise<Review> {
    const { termDuration, billingCycle, price } = term.chosenIn(form) ?? {};
    const line = { ...product.line, quantity: Number(form.get('quantity')), termDuration, billingCycle };
    const variables = { customerId, line, seesPrices };
    const { data, error } = await client.mutate({ mutation: QuoteDocument, variables });
    const { quote, userErrors, warnings = [] } = data?.purchaseQuote ?? {};
    if (!quote) return { problems: userErrors ?? problemsOf(error) };

    // The review shows the cart, which is what would be bought.
    const [quoted] = quote.lines;
    const seats = quoted.quantity ?? line.quantity;
    const total = quoted.pricing?.extendedPrice;
    const cost = costOf(total ? { ...price, partner: total } : price, seats, quoted);
    const quotedCost = total && { 'Your cost': `${money(total)}, as Microsoft estimates it before tax` };
    return {
      write: {
        id: quote.id,
        title: `Buy ${count(seats, 'seat')} of ${product.name}`,
        mutation: { name: 'Confirm', variables: { customerId, quoteId: quote.id } },
      },
      warnings,
      details: <Facts of={{ Term: terms(quoted), ...cost, ...quotedCost }} />,
    };
  }
  return (
    <WriteDialog title="Buy" subject={product.name} review={term.isReady ? review : undefined} onClose={onClose}>
      <SeatsInput seats={product.minimumQuantity} min={product.minimumQuantity} max={product.maximumQuantity} />
      {term.field}
    </WriteDialog>
  );
}
