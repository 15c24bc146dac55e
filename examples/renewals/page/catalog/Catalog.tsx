// The catalogue of the customer's country.

import { useQuery } from '@apollo/client/react';
import { problemsOf } from '../client';
import { useCustomerName } from '../customer/name';
import { count } from '../format';
import { CatalogDocument } from '../generated/graphql';
import { Progress, Search, useKept, usePollingWhile, View } from '../parts';
import { usePlace } from '../place';
import { useOpenPurchases } from '../writes/history';
import { isCatalogLoading, productOf, Products } from './Products';

export function Catalog({ customerId, search }: { customerId: string; search: string }) {
  const { linkTo, goTo } = usePlace();
  const { data, error, loading, ...query } = useQuery(CatalogDocument, { variables: { customerId, search } });
  const catalog = useKept(data?.customer?.catalog, loading || !!error);
  usePollingWhile(isCatalogLoading(error), query);
  useOpenPurchases(customerId);
  return (
    <View title="Catalogue" back={<a href={linkTo({ customer: customerId })}>{useCustomerName(customerId)}</a>}>
      <Search label="Product" value={search} onSearch={(text) => goTo({ customer: customerId, search: text })} />
      <Progress
        loading={!catalog && (loading || isCatalogLoading(error)) && 'Loading the catalogue…'}
        problems={problemsOf(error)}
      />
      {catalog && (
        <>
          <p className="quiet" aria-live="polite">
            {count(catalog.totalCount, 'product')}
            {catalog.nodes.length < catalog.totalCount && `, of which these are the first ${catalog.nodes.length}`}.
          </p>
          <Products customerId={customerId} products={catalog.nodes.map(productOf)} />
        </>
      )}
    </View>
  );
}
