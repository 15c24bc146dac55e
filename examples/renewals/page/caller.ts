// Who is signed in, and what the service lets them do.

import { createContext, useContext } from 'react';
import type { CallerQuery, PartnerWriteRight } from './generated/graphql';

/** `id` tells callers apart, which their names need not. */
export type Caller = NonNullable<CallerQuery['partnerCaller']> & { id: string };

export const CallerContext = createContext<Caller | null>(null);

export function useCaller() {
  const caller = useContext(CallerContext)!;
  return { ...caller, may: (right: PartnerWriteRight) => caller.writeRights.includes(right) };
}
