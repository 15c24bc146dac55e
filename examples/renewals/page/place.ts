// What is chosen lives in the address, so that a reload, the Back button and a shared link all keep it.

import { useSyncExternalStore } from 'react';

const NAMES = ['month', 'name', 'customer', 'subscription', 'search'] as const;

/** `name` narrows the list of customers. `search` is that of the catalogue, which is open while it is set. */
export type Place = { [name in (typeof NAMES)[number]]?: string };

function subscribe(onChange: () => void) {
  addEventListener('hashchange', onChange);
  return () => removeEventListener('hashchange', onChange);
}

export function usePlace() {
  const values = new URLSearchParams(useSyncExternalStore(subscribe, () => location.hash.slice(1)));
  const place: Place = Object.fromEntries(NAMES.map((name) => [name, values.get(name) ?? undefined]));
  if (!/^20\d\d-(0[1-9]|1[0-2])$/.test(place.month ?? '')) place.month = undefined;

  /** The list on the left stays, unless `next` names another. */
  function linkTo(next: Place) {
    const entries = Object.entries({ month: place.month, name: place.name, ...next });
    return `#${new URLSearchParams(entries.filter((entry): entry is [string, string] => entry[1] !== undefined))}`;
  }
  return { ...place, linkTo, goTo: (next: Place) => location.assign(linkTo(next)) };
}
