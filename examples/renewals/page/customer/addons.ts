// Which add-ons a subscription has, and which it could have.

import type { HeldFragment as Held, PurchaseLineInput } from '../generated/graphql';

export type Row = { held: Held; bases: Held[]; shared: boolean };

/** Each subscription with its add-ons after it. A new-commerce add-on comes beneath every base that it serves. */
export function rowsOf(subscriptions: Held[]): Row[] {
  const byId = new Map(subscriptions.map((held) => [held.id, held]));
  const addonIds = subscriptions.flatMap(({ addons }) => addons?.map(({ id }) => id) ?? []);
  const isShared = ({ id }: Held) => addonIds.indexOf(id) !== addonIds.lastIndexOf(id);
  const branch = (held: Held | undefined, bases: Held[]): Row[] =>
    held && !bases.includes(held)
      ? [
          { held, bases, shared: isShared(held) },
          ...(held.addons ?? []).flatMap(({ id }) => branch(byId.get(id), [...bases, held])),
        ]
      : [];
  return subscriptions.filter(({ id }) => !addonIds.includes(id)).flatMap((held) => branch(held, []));
}

/** The graph cannot list the new-commerce add-ons on sale for a base. Put your price list here; this is the sandbox's. */
const PRICE_LIST = [
  { name: 'Microsoft 365 Copilot', skuId: 'CFQ7SBX0COPI:0001', bases: ['CFQ7SBX0PREM:0001', 'CFQ7SBX0ENT3:0001'] },
  {
    name: 'Microsoft Teams Phone Standard',
    skuId: 'CFQ7SBX0TEAM:0001',
    bases: ['CFQ7SBX0PREM:0001', 'CFQ7SBX0BASE:0001'],
  },
];

export function onSaleFor(base: Held): { name: string; product: Omit<PurchaseLineInput, 'quantity'> }[] {
  const legacy = (base.offer?.addons ?? []).map(({ name, offerId }) => ({
    name: name ?? offerId,
    product: { offerId, parentSubscriptionId: base.id },
  }));
  const newCommerce = PRICE_LIST.filter(({ bases }) => bases.some((sku) => base.offerId?.startsWith(`${sku}:`)));
  return [...legacy, ...newCommerce.map(({ name, skuId }) => ({ name, product: { skuId } }))];
}

export const nameOf = (held: Held) => held.friendlyName ?? held.offerName ?? held.id;
