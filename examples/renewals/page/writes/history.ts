// Takes up the caller's open purchases from another tab or device.

import { useQuery } from '@apollo/client/react';
import { useEffect } from 'react';
import { useCaller } from '../caller';
import { moment } from '../format';
import { HistoryDocument } from '../generated/graphql';
import { LOCK_MS, useWrites } from './list';
import { isOpen } from './outcome';

export function useOpenPurchases(customerId: string) {
  const { adopt } = useWrites();
  const { data } = useQuery(HistoryDocument, {
    variables: { customerId },
    skip: !useCaller().may('PURCHASE'),
    // For a refused customer this gives null, which in the cache would replace the view's own answer.
    fetchPolicy: 'no-cache',
  });
  useEffect(() => {
    for (const { quoteId, at, outcome } of data?.customer?.writeHistory?.nodes ?? []) {
      if (!quoteId || !isOpen(outcome) || Date.parse(at) + LOCK_MS < Date.now()) continue;
      const mutation = { name: 'Confirm', variables: { customerId, quoteId } } as const;
      adopt({ id: quoteId, title: `Your purchase of ${moment(at)}`, mutation }, Date.parse(at), {
        outcome,
        notices: [],
      });
    }
  }, [data]);
}
