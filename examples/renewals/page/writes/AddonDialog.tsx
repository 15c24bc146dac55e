// Buying an add-on: a quote for its price, then a confirm of that quote.

import { useApolloClient } from '@apollo/client/react';
import { Fragment } from 'react';
import { nameOf, onSaleFor } from '../customer/addons';
import { problemsOf } from '../client';
import { count, money, term, words } from '../format';
import { ConfirmDocument, QuoteDocument } from '../generated/graphql';
import { type DialogProps, type Review, WriteDialog } from './WriteDialog';

export function AddonDialog({ held, ...props }: DialogProps) {
  const client = useApolloClient();
  const { customerId } = held;
  const choices = onSaleFor(held);

  async function confirm(quoteId: string) {
    const { data, error } = await client.mutate({ mutation: ConfirmDocument, variables: { customerId, quoteId } });
    return { payload: data?.purchaseConfirm, error };
  }

  async function review(form: FormData): Promise<Review> {
    const { name, product } = choices[Number(form.get('choice'))];
    const line = { ...product, quantity: Number(form.get('quantity')) };
    const { data, error } = await client.mutate({ mutation: QuoteDocument, variables: { customerId, line } });
    // A hidden price is an error beside a good quote, so errors count only when there is none.
    const quote = data?.purchaseQuote?.quote;
    if (!quote) return { problems: data?.purchaseQuote?.userErrors ?? problemsOf(error) };
    return {
      write: { id: quote.id, title: `Buy ${count(line.quantity, 'seat')} of ${name}`, send: () => confirm(quote.id) },
      details: (
        <dl>
          {quote.lines.map(({ termDuration, billingCycle, pricing }, index) => (
            <Fragment key={index}>
              <dt>Term</dt>
              <dd>{termDuration ? term(termDuration) : 'Not stated'}</dd>
              <dt>Billing</dt>
              <dd>{billingCycle ? words(billingCycle) : 'Not stated'}</dd>
              <dt>Price</dt>
              <dd>
                {pricing?.extendedPrice
                  ? `${money(pricing.extendedPrice)}, estimated, before tax`
                  : 'Not shown. It is still charged for.'}
              </dd>
            </Fragment>
          ))}
        </dl>
      ),
    };
  }
  return (
    <WriteDialog title="Buy an add-on" subject={nameOf(held)} review={review} {...props}>
      <label>
        Add-on
        <select name="choice">
          {choices.map(({ name }, index) => (
            <option key={index} value={index}>
              {name}
            </option>
          ))}
        </select>
      </label>
      <label>
        Seats <input name="quantity" type="number" min={1} defaultValue={1} required />
      </label>
    </WriteDialog>
  );
}
