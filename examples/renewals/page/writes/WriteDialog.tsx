// The two steps of every write: fill in a form, then read what would happen and confirm it.

import { type FormEvent, type MouseEvent, type ReactNode, useEffect, useRef, useState } from 'react';
import { type Problem, problemsOf } from '../client';
import { Messages, Progress, takeFocus } from '../parts';
import { useWrites, type Write } from './list';

export type Ready = {
  write: Write;
  warnings: Problem[];
  details?: ReactNode;
  /** A review can stay open for long. This gives the reasons why it no longer holds, if there are any. */
  recheck?: () => Promise<Problem[] | undefined>;
};
export type Review = Ready | { problems: Problem[] };

/** Longer than a double click or a double tap, and shorter than reading the review. */
const READING_MS = 800;

type Props = {
  title: string;
  subject: string;
  /** Changes nothing at the customer, so its failure needs no more than showing. Without it, there is nothing to choose. */
  review?: (form: FormData) => Promise<Review>;
  onClose: () => void;
  children: ReactNode;
};

export function WriteDialog({ title, subject, review, onClose, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const { start } = useWrites();
  const [checking, setChecking] = useState(false);
  const [result, setResult] = useState<Review>({ problems: [] });
  // A modal dialog keeps the focus inside, closes on Escape, and gives the focus back.
  useEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();

  async function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    if (checking || !review) return;
    setChecking(true);
    setResult(await review(new FormData(event.currentTarget)).catch((error) => ({ problems: problemsOf(error) })));
    setChecking(false);
  }

  async function confirm({ write, recheck }: Ready) {
    if (checking) return;
    setChecking(true);
    const problems = await recheck?.();
    setChecking(false);
    if (problems) return setResult({ problems });
    // Cancel may have come in between.
    if (!dialog.current?.open) return;
    close();
    start(write);
  }
  return (
    <dialog ref={dialog} className="card" aria-labelledby="dialog" onClose={onClose}>
      <h2 id="dialog">
        {title} <small>{subject}</small>
      </h2>
      {'write' in result ? (
        <Confirmation {...result} checking={checking} onConfirm={() => confirm(result)} onCancel={close} />
      ) : (
        <form onSubmit={submit}>
          {children}
          <Progress loading={checking && 'Checking…'} problems={result.problems} />
          <div className="buttons">
            <button className="primary" aria-disabled={checking || !review}>
              Review
            </button>
            <button type="button" onClick={close}>
              Cancel
            </button>
          </div>
        </form>
      )}
    </dialog>
  );
}

function Confirmation(props: Ready & { checking: boolean; onConfirm: () => void; onCancel: () => void }) {
  const { write, warnings, details, checking, onConfirm, onCancel } = props;
  const [isRead, setIsRead] = useState(false);
  useEffect(() => {
    const timer = setTimeout(() => setIsRead(true), READING_MS);
    return () => clearTimeout(timer);
  }, []);
  // `detail` counts the clicks in a row, the first of which was meant for Review.
  const click = ({ detail }: MouseEvent) => isRead && detail <= 1 && onConfirm();
  return (
    <>
      {/* The focus goes to the text and not to Confirm, so that it is read out and a second Enter does nothing. */}
      <div role="group" aria-label="Review" tabIndex={-1} ref={takeFocus}>
        <p>
          <b>{write.title}</b>
        </p>
        {details}
        <Messages of={warnings} tone="warning" />
      </div>
      <div className="buttons">
        <button className="primary" aria-disabled={!isRead || checking} onClick={click}>
          Confirm
        </button>
        <button onClick={onCancel}>Cancel</button>
      </div>
    </>
  );
}

type SeatsProps = { label?: string; seats?: number | null; min?: number | null; max?: number | null };

export const SeatsInput = ({ label = 'Seats', seats, min, max }: SeatsProps) => (
  <label>
    {label}
    <input
      name="quantity"
      type="number"
      required
      defaultValue={seats ?? 1}
      min={min ?? 1}
      max={max ?? 2 ** 31 - 1}
      onFocus={(event) => event.target.select()}
    />
  </label>
);
