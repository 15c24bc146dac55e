// A customer's name, from whichever query has read it.

import { useFragment } from '@apollo/client/react';
import { NamedFragmentDoc } from '../generated/graphql';

export function useCustomerName(id: string) {
  const { data } = useFragment({ fragment: NamedFragmentDoc, from: { __typename: 'Customer', id } });
  return data.companyName ?? 'Customer';
}
