// The two steps of every write: fill in a form, then read what would happen and confirm it.

import { type FormEvent, type ReactNode, useEffect, useRef, useState } from 'react';
import { type Problem, problemsOf } from '../client';
import type { HeldFragment } from '../generated/graphql';
import type { Write } from './outcome';
import { Progress, takeFocus } from '../parts';

export type DialogProps = { held: HeldFragment; onWrite: (write: Write) => void; onClose: () => void };
export type Review = { write: Write; details: ReactNode } | { problems: Problem[] };

type Props = Omit<DialogProps, 'held'> & {
  title: string;
  subject: string;
  /** Changes nothing at the customer, so its failure needs no more than showing. */
  review: (form: FormData) => Promise<Review>;
  children: ReactNode;
};

export function WriteDialog({ title, subject, review, children, onWrite, onClose }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [checking, setChecking] = useState(false);
  const [result, setResult] = useState<Review>({ problems: [] });
  // A modal dialog keeps the focus inside, closes on Escape, and gives the focus back.
  useEffect(() => dialog.current?.showModal(), []);

  async function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    if (checking || !dialog.current?.open) return;
    if ('write' in result) {
      dialog.current.close();
      return onWrite(result.write);
    }
    setChecking(true);
    setResult(await review(new FormData(event.currentTarget)).catch((error) => ({ problems: problemsOf(error) })));
    setChecking(false);
  }
  return (
    <dialog ref={dialog} className="card" aria-labelledby="dialog" onClose={onClose}>
      <form onSubmit={submit}>
        <h2 id="dialog">
          {title} <small>{subject}</small>
        </h2>
        {'write' in result ? (
          // The focus goes to the text, not to Confirm, so that it is read out and a second Enter buys nothing.
          <div role="group" aria-label="Review" tabIndex={-1} ref={takeFocus}>
            <p>
              <b>{result.write.title}</b>
            </p>
            {result.details}
          </div>
        ) : (
          <>
            {children}
            <Progress loading={checking && 'Checking…'} problems={result.problems} />
          </>
        )}
        <div className="buttons">
          <button className="primary" aria-disabled={checking}>
            {'write' in result ? 'Confirm' : 'Review'}
          </button>
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
        </div>
      </form>
    </dialog>
  );
}
