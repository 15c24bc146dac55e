// Each customer's last write. It outlives its dialog, so that one which is unsettled can always be repeated.

import { useApolloClient } from '@apollo/client/react';
import { useEffect, useState } from 'react';
import type { WriteOutcome } from '../generated/graphql';
import type { Chosen } from '../overview/Lists';
import { attempt, isUnsettled, type Result, type Write } from './outcome';
import { Messages, takeFocus } from '../parts';

/** It has no result while it is on its way. */
type Entry = { customer: Chosen; write: Write; opener: Element | null; result?: Result };

const isOpen = ({ result }: Entry) => !result || isUnsettled(result);

export function useWrites() {
  const client = useApolloClient();
  const [entries, setEntries] = useState<Entry[]>([]);

  async function run(entry: Entry) {
    const show = (result?: Result) =>
      setEntries((all) => all.map((other) => (other.write === entry.write ? { ...entry, result } : other)));
    show(undefined);
    show(await attempt(entry.write, entry.result));
    void client.refetchQueries({ include: 'active' });
  }

  // Leaving would lose the quote's id or the idempotency key.
  const anyOpen = entries.some(isOpen);
  useEffect(() => {
    const warn = (event: Event) => event.preventDefault();
    if (anyOpen) addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, [anyOpen]);

  return {
    entries,
    repeat: run,
    /** Until it is settled the customer takes no other write: a new quote could buy twice. */
    isOpenFor: ({ id }: Chosen) => entries.some((entry) => entry.customer.id === id && isOpen(entry)),
    send(customer: Chosen, write: Write) {
      const entry = { customer, write, opener: document.activeElement };
      setEntries((all) => [...all.filter(isOpen), entry]);
      void run(entry);
    },
    dismiss(entry: Entry) {
      setEntries((all) => all.filter((other) => other !== entry));
      (entry.opener?.isConnected ? (entry.opener as HTMLElement) : document.getElementById('customer'))?.focus();
    },
  };
}

const SHOWN: Record<WriteOutcome, [tone: string, text: string]> = {
  APPLIED: ['success', 'Done.'],
  UNCHANGED: ['success', 'It was so already.'],
  WOULD_APPLY: ['warning', 'It was only checked.'],
  REFUSED: ['error', 'Refused. Nothing was changed.'],
  PARTIAL: ['warning', 'Only a part was bought.'],
  PENDING: ['warning', 'Accepted, but not showing yet. Checking again is safe.'],
  UNKNOWN: ['warning', 'It is not known whether this went through. Check again: it cannot happen twice.'],
};

export function Writes({ entries, repeat, dismiss }: ReturnType<typeof useWrites>) {
  return (
    <div className="writes" role="status" aria-atomic="false">
      {entries.map((entry) => {
        const { customer, write, result } = entry;
        const [tone, text] = result ? SHOWN[result.outcome] : ['', 'Sending…'];
        return (
          <div key={write.id} className={`card spread ${tone}`}>
            <div>
              <b>{text}</b>
              <p>
                {customer.name}: {write.title}.
              </p>
              <Messages of={result?.notices ?? []} />
            </div>
            {/* One button throughout, so that it keeps the focus. */}
            <button
              ref={takeFocus}
              aria-disabled={!result}
              onClick={() => result && (isOpen(entry) ? repeat(entry) : dismiss(entry))}
            >
              {!result ? 'Wait' : isOpen(entry) ? 'Check again' : 'Dismiss'}
            </button>
          </div>
        );
      })}
    </div>
  );
}
