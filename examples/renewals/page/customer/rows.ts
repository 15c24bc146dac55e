// Puts each add-on beneath what it extends.

import type { ListedFragment as Listed } from '../generated/graphql';

export type Row = { held: Listed; bases: Listed[]; depth: number };

/** Each subscription comes once. A new-commerce add-on can extend several bases, and stands beneath the first. */
export function rowsOf(subscriptions: Listed[]): Row[] {
  const byId = new Map(subscriptions.map((held) => [held.id, held]));
  const basesOf = (held: Listed) => (held.baseSubscriptions ?? []).flatMap(({ id }) => byId.get(id) ?? []);
  const rows = new Map<string, Row>();
  function add(held: Listed, depth: number) {
    if (rows.has(held.id)) return;
    rows.set(held.id, { held, bases: basesOf(held), depth });
    for (const other of subscriptions) if (basesOf(other)[0] === held) add(other, depth + 1);
  }
  for (const held of subscriptions) if (basesOf(held).length === 0) add(held, 0);
  // Add-ons that name each other as their base have no place yet.
  for (const held of subscriptions) add(held, 0);
  return [...rows.values()];
}
