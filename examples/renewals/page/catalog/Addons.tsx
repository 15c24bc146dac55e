// The add-ons that are on sale for a subscription: SKUs in new commerce, and offers in legacy.

import { useQuery } from '@apollo/client/react';
import { problemsOf } from '../client';
import { AddonsOnSaleDocument, type HeldFragment as Held } from '../generated/graphql';
import { Progress, useKept, usePollingWhile } from '../parts';
import { isCatalogLoading, type Product, productOf, Products } from './Products';

export function Addons({ base: { customerId, id } }: { base: Held }) {
  const { data, error, loading, ...query } = useQuery(AddonsOnSaleDocument, { variables: { customerId, id } });
  usePollingWhile(isCatalogLoading(error), query);
  const { sku, offer } = useKept(data?.customer?.subscription, loading || !!error) ?? {};
  const legacy = offer?.addons?.map(({ offerId, name, ...bounds }): Product => ({
    ...bounds,
    name: name ?? offerId,
    line: { offerId, parentSubscriptionId: id },
  }));
  const products = sku?.addons?.map(productOf) ?? legacy;
  const isLoading = !products && (loading || isCatalogLoading(error));
  return (
    <>
      <h3>Add-ons that fit</h3>
      <Progress loading={isLoading && 'Loading add-ons…'} problems={problemsOf(error)} />
      {!isLoading && !error && !products?.length && <p className="quiet">None is on sale.</p>}
      <Products customerId={customerId} products={products ?? []} />
    </>
  );
}
