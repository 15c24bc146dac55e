// The cache of docs/clients.md: an offer's or SKU's id repeats across countries, so it cannot be the key alone.

import { InMemoryCache, type TypePolicy } from '@apollo/client';

const keyedBy = (...fields: string[]): TypePolicy => ({
  keyFields: (object) => (fields.every((field) => object[field] != null) ? fields : false),
});
const insideParent: TypePolicy = { keyFields: false, merge: true };

export const createCache = () =>
  new InMemoryCache({
    typePolicies: {
      // A customer that refuses us is still named in the list, and keeps that name.
      Customer: { fields: { companyName: { merge: (known, incoming) => incoming ?? known ?? null } } },
      Offer: keyedBy('offerId', 'country'),
      Sku: keyedBy('productSkuId', 'country'),
      Order: keyedBy('id', 'customerId'),
      ProductType: insideParent,
      ProductSubType: insideParent,
      BillingProfile: insideParent,
      AzureEntitlement: insideParent,
      SubscriptionLineItem: insideParent,
      // It has no id, so each question to the book would otherwise evict the last one's answer.
      SubscriptionBook: insideParent,
    },
  });
