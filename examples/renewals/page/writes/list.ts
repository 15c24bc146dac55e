// The writes of this tab. Those that are open are stored before they leave, so that a reload can take them up.

import { useApolloClient } from '@apollo/client/react';
import { createContext, useContext, useEffect, useState } from 'react';
import { useCaller } from '../caller';
import { attempt, isOpen, type Mutation, type Result } from './outcome';

/** `id` is its idempotency key, or its quote's id. */
export type Write = { id: string; title: string; mutation: Mutation };
export type Entry = Write & { at: number; checks: number; isSending: boolean; result?: Result };

const UNKNOWN: Result = { outcome: 'UNKNOWN', notices: [] };

/** An open write keeps others off its subject for this long. After that, the service's own warnings take over. */
export const LOCK_MS = 60 * 60_000;
/** The service knows an idempotency key for a day. A later repeat would be a new write. */
const KEEP_MS = 23 * 60 * 60_000;

export const isSettled = ({ isSending, result }: Entry) => !isSending && !!result && !isOpen(result.outcome);
/** Anything else stays until it is dismissed, since it may not have been read. */
const isPlainSuccess = ({ result }: Entry) => result?.outcome === 'APPLIED' && !result.notices.length;
export const isRepeatable = ({ at }: Entry) => Date.now() < at + KEEP_MS;

/** A change concerns its subscription, and a purchase its customer. */
const subjectOf = ({ name, variables }: Mutation) => (name === 'Confirm' ? variables.customerId : variables.id);

function restored(storageKey: string): Entry[] {
  const stored: Entry[] = JSON.parse(sessionStorage.getItem(storageKey) ?? '[]');
  return stored.map((entry) => ({ ...entry, checks: 0, isSending: false, result: entry.result ?? UNKNOWN }));
}

export function useWriteList() {
  const client = useApolloClient();
  // By caller, since only the same caller's repeat is a repeat.
  const storageKey = `writes of ${useCaller().id}`;
  const [entries, setEntries] = useState(() => restored(storageKey));
  const [latest] = useState({ entries, seen: new Set(entries.map(({ id }) => id)) });

  function update(change: (all: Entry[]) => Entry[]) {
    latest.entries = change(latest.entries);
    sessionStorage.setItem(storageKey, JSON.stringify(latest.entries.filter((entry) => !isSettled(entry))));
    setEntries(latest.entries);
  }

  function add(entry: Entry) {
    latest.seen.add(entry.id);
    update((all) => [...all.filter((other) => !isPlainSuccess(other)), entry]);
  }

  async function send(id: string) {
    const entry = latest.entries.find((other) => other.id === id);
    if (!entry || entry.isSending || !isRepeatable(entry)) return;
    const set = (now: Partial<Entry>) => update((all) => all.map((it) => (it.id === id ? { ...it, ...now } : it)));
    set({ isSending: true });
    const result = await attempt(client, entry.mutation, entry.result);
    set({ isSending: false, result, checks: entry.checks + 1 });
    if (!isOpen(result.outcome)) void client.refetchQueries({ include: 'active' });
  }

  // Any other repeat could be the first to arrive, long after it was meant, so it waits for a click.
  useEffect(() => {
    for (const { id, mutation, result } of latest.entries)
      if (mutation.name === 'Confirm' || result?.outcome === 'PENDING') void send(id);
  }, []);

  return {
    entries,
    repeat: send,
    start(write: Write) {
      add({ ...write, at: Date.now(), checks: 0, isSending: false });
      void send(write.id);
    },
    /** For a write that the service knows of and this tab does not. */
    adopt(write: Write, at: number, result: Result) {
      if (!latest.seen.has(write.id)) add({ ...write, at, checks: 0, isSending: false, result });
    },
    dismiss: (id: string) => update((all) => all.filter((other) => other.id !== id)),
    /** A new quote or key would make a second write, while the first may have worked. */
    isLocked: (subject: string) => entries.some((entry) => !isSettled(entry) && subjectOf(entry.mutation) === subject),
  };
}

export const WritesContext = createContext<ReturnType<typeof useWriteList> | null>(null);
export const useWrites = () => useContext(WritesContext)!;
