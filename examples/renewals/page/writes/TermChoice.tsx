// The terms on which a product is on sale to a customer, each with its price.

import { useQuery } from '@apollo/client/react';
import { useCaller } from '../caller';
import { quotable } from '../catalog/prices';
import { problemsOf } from '../client';
import { money, terms } from '../format';
import { PurchaseOptionsDocument } from '../generated/graphql';
import { Progress, useKept } from '../parts';

/** A legacy add-on has no SKU, and takes the term of its base. */
export function useTermChoice(customerId: string, skuId?: string | null) {
  const { seesPrices } = useCaller();
  const variables = { customerId, skuId: skuId ?? '', seesPrices };
  const { data, error, loading } = useQuery(PurchaseOptionsDocument, { variables, skip: !skuId });
  const options = quotable(useKept(data?.customer?.purchaseOptions, !!error));
  const none = data && !error && !options.length ? [{ message: 'This is not on sale to this customer.' }] : [];
  const field = skuId && (
    <>
      <Progress loading={loading && !data && 'Loading terms…'} problems={[...problemsOf(error), ...none]} />
      {options.length > 0 && (
        <fieldset>
          <legend>Term</legend>
          {options.map((option, index) => (
            <label key={index} className="choice">
              <input type="radio" name="term" value={index} required defaultChecked={options.length === 1} />
              <span>
                {terms(option)}{' '}
                {option.price?.retail && <small>{money(option.price.retail)} a seat for the term</small>}
              </span>
            </label>
          ))}
        </fieldset>
      )}
    </>
  );
  return {
    field,
    isReady: !skuId || options.length > 0,
    chosenIn: (form: FormData) => (skuId ? options[Number(form.get('term'))] : undefined),
  };
}
