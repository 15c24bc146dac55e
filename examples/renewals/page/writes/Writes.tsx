// What became of each write, in a customer's words.

import { useEffect } from 'react';
import { useCustomerName } from '../customer/name';
import type { WriteOutcome } from '../generated/graphql';
import { Messages, takeFocus } from '../parts';
import { type Entry, isRepeatable, isSettled, LOCK_MS, useWrites } from './list';

const SHOWN: Record<WriteOutcome, [tone: string, heading: string, advice?: string]> = {
  APPLIED: ['good', 'Done.'],
  UNCHANGED: ['good', 'Nothing needed to change.'],
  WOULD_APPLY: ['warning', 'This was only checked.'],
  REFUSED: ['error', 'This did not go through. Nothing was changed or charged.'],
  PARTIAL: ['warning', 'Only a part of this went through.'],
  PENDING: ['warning', 'Microsoft is working on this.', 'You need not do it again. This page keeps checking.'],
  UNKNOWN: [
    'warning',
    'We do not know yet whether this reached Microsoft.',
    'Do not start it anew, here or on another device. Check again: that finishes it, and only once.',
  ],
};

export function Writes() {
  return (
    <div className="writes" role="status" aria-atomic="false">
      {useWrites().entries.map((entry) => (
        <Outcome key={entry.id} entry={entry} />
      ))}
    </div>
  );
}

function Outcome({ entry }: { entry: Entry }) {
  const { repeat, dismiss } = useWrites();
  const { id, title, mutation, result, isSending, checks } = entry;
  const [tone, heading, advice] = result ? SHOWN[result.outcome] : ['', 'Sending…'];

  // Microsoft has it, so a repeat only asks. An upgrade can take over half an hour, so the pauses grow.
  useEffect(() => {
    if (isSending || result?.outcome !== 'PENDING') return;
    const timer = setTimeout(() => repeat(id), Math.min(60, 1.5 ** checks) * 1000);
    return () => clearTimeout(timer);
  }, [isSending, checks]);

  function close() {
    dismiss(id);
    document.getElementById('chosen')?.focus();
  }
  const asksAgain = !isSettled(entry) && isRepeatable(entry);
  return (
    <div className={`card spread ${tone}`}>
      <div>
        <b>{heading}</b>
        <p>
          {useCustomerName(mutation.variables.customerId)}: {title}.
        </p>
        {advice && <p>{isRepeatable(entry) ? advice : 'Look at the subscriptions to see whether it did.'}</p>}
        <Messages of={result?.notices ?? []} />
      </div>
      <div className="buttons">
        {/* One button throughout, so that it keeps the focus. */}
        <button ref={takeFocus} aria-disabled={isSending} onClick={() => (asksAgain ? repeat(id) : close())}>
          {isSending ? 'Wait' : asksAgain ? 'Check again' : 'Dismiss'}
        </button>
        {asksAgain && entry.at + LOCK_MS < Date.now() && <button onClick={close}>Dismiss</button>}
      </div>
    </div>
  );
}
