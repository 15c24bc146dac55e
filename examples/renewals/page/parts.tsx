// Small pieces that several views share.

import type { Problem } from './client';

/** As a ref, moves the focus to an element when it appears. */
export const takeFocus = (element: HTMLElement | null) => element?.focus();

/** One refusal can fail many fields, so each message shows once. */
export const Messages = ({ of, tone }: { of: Problem[]; tone?: 'error' | 'warning' }) =>
  [...new Set(of.map(({ message }) => message))].map((message) => (
    <p key={message} className={tone}>
      {message}
    </p>
  ));

/** Stays in the page while empty, since a screen reader announces only changes to a region that it knows. */
export const Progress = ({ loading, problems }: { loading: string | false; problems: Problem[] }) => (
  <div aria-live="polite">
    {loading ? <p className="loading">{loading}</p> : <Messages of={problems} tone="error" />}
  </div>
);
