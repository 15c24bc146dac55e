// One subscription, and what the caller may do with it.

import { useQuery } from '@apollo/client/react';
import { useCaller } from '../caller';
import { Addons } from '../catalog/Addons';
import { problemsOf } from '../client';
import { count, day, moment, terms, words } from '../format';
import { type HeldFragment as Held, OneSubscriptionDocument } from '../generated/graphql';
import { Facts, Progress, useKept, View } from '../parts';
import { usePlace } from '../place';
import { Action } from '../writes/Action';
import { EndDialog, RenewDialog } from '../writes/EndOfTermDialogs';
import { useOpenPurchases } from '../writes/history';
import { SeatsDialog } from '../writes/SeatsDialog';
import { UpgradeDialog } from '../writes/UpgradeDialog';
import { EndOfTerm, nameOf, nextTermOf, skuIdOf, termEndOf } from './held';
import { useCustomerName } from './name';

export function Subscription({ customerId, id }: { customerId: string; id: string }) {
  const { linkTo } = usePlace();
  const { data, error, loading } = useQuery(OneSubscriptionDocument, { variables: { customerId, id } });
  const held = useKept(data?.customer?.subscription, loading || !!error);
  const back = <a href={linkTo({ customer: customerId })}>{useCustomerName(customerId)}</a>;
  useOpenPurchases(customerId);
  return (
    <View title={held ? nameOf(held) : 'Subscription'} back={back}>
      <Progress loading={loading && !data && 'Loading the subscription…'} problems={problemsOf(error)} />
      {data && !held && !error && <p className="quiet">Partner Center does not know this subscription.</p>}
      {held && <Details held={held} />}
      {held?.status === 'ACTIVE' && <Actions held={held} />}
      {held?.status === 'ACTIVE' && <Addons base={held} />}
    </View>
  );
}

function nextTermText(held: Held) {
  const { quantity, product } = nextTermOf(held) ?? {};
  const isAnother = product && `${product.productId}:${product.skuId}`.toLowerCase() !== skuIdOf(held)?.toLowerCase();
  const parts = [quantity && count(quantity, 'seat'), product && terms(product), isAnother && 'as another product'];
  return parts.filter(Boolean).join(', ');
}

function Details({ held }: { held: Held }) {
  const end = termEndOf(held);
  const returnable = (held.refundableQuantity?.details ?? []).flatMap(({ quantity, allowedUntilDateTime: until }) =>
    quantity && until && new Date(until) > new Date() ? `${count(quantity, 'seat')} until ${moment(until)}` : [],
  );
  return (
    <>
      <Facts
        of={{
          Product: held.offerName && `${held.offerName}${held.isTrial ? ' (trial)' : ''}`,
          Status: held.status && words(held.status),
          Seats: held.quantity,
          'Can return': returnable.join('; '),
          Term: terms(held),
          'Term ends': end && day(end),
          Then: end && held.status === 'ACTIVE' && <EndOfTerm of={held} />,
          'Next term': held.endOfTerm === 'RENEW' && nextTermText(held),
        }}
      />
      {held.status === 'ACTIVE' && held.endOfTerm === 'UNDECIDED' && (
        <p className="warning">Nobody has chosen to renew it or end it. It may go on monthly, at a higher price.</p>
      )}
    </>
  );
}

function Actions({ held }: { held: Held }) {
  const { may } = useCaller();
  const hasSeats = held.billingType === 'LICENSE';
  const isNewCommerce = !!skuIdOf(held);
  const renews = held.endOfTerm === 'RENEW';
  const hasTerm = !!termEndOf(held);
  const props = { subject: held.id, held };
  return (
    <div className="buttons">
      {may('MANAGE') && hasTerm && (!renews || (isNewCommerce && hasSeats)) && (
        <Action text={renews ? 'Change seats at renewal' : 'Renew'} Dialog={RenewDialog} {...props} />
      )}
      {may('LIFECYCLE') && hasTerm && held.endOfTerm !== 'CANCEL' && (
        <Action text="Let it end" Dialog={EndDialog} {...props} />
      )}
      {may('MANAGE') && hasSeats && !held.isTrial && <Action text="Change seats now" Dialog={SeatsDialog} {...props} />}
      {may('PURCHASE') && hasSeats && isNewCommerce && <Action text="Upgrade" Dialog={UpgradeDialog} {...props} />}
    </div>
  );
}
