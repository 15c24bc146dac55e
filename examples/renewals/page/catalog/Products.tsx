// Products on sale, each with a button for a caller who may buy.

import type { ErrorLike } from '@apollo/client';
import { useCaller } from '../caller';
import { problemsOf } from '../client';
import { money, period } from '../format';
import type { ProductFragment, PurchaseLineInput } from '../generated/graphql';
import { Action } from '../writes/Action';
import { BuyDialog } from '../writes/BuyDialog';

export type Product = {
  name: string;
  line: Pick<PurchaseLineInput, 'skuId' | 'offerId' | 'parentSubscriptionId'>;
  minimumQuantity?: number | null;
  maximumQuantity?: number | null;
  note?: string;
};

export function productOf({ productSkuId, title, isAddon, prices, ...bounds }: ProductFragment): Product {
  const { retail, termDuration } = prices?.find((price) => price.retail && price.termDuration) ?? {};
  const price = retail && termDuration && `${money(retail)} a seat for ${period(termDuration)}`;
  const note = [isAddon && 'Add-on', price].filter(Boolean).join(' · ');
  return { ...bounds, name: title ?? productSkuId, line: { skuId: productSkuId }, note };
}

/** The service reads a country's catalogue when it is first asked for, which can outlast a query. */
export const isCatalogLoading = (error?: ErrorLike) => problemsOf(error).some(({ code }) => code === 'CATALOG_LOADING');

export function Products({ customerId, products }: { customerId: string; products: Product[] }) {
  const { may } = useCaller();
  return (
    <ul className="products">
      {products.map((product) => (
        <li key={product.line.skuId ?? product.line.offerId} className="spread">
          <span>
            {product.name} <small>{product.note}</small>
          </span>
          {may('PURCHASE') && (
            <Action
              text="Buy"
              label={`Buy ${product.name}`}
              subject={customerId}
              Dialog={BuyDialog}
              {...{ customerId, product }}
            />
          )}
        </li>
      ))}
    </ul>
  );
}
