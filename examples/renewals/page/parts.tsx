// Small pieces that several views share.

import { type FormEvent, Fragment, type ReactNode, useEffect, useState } from 'react';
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

/** Pairs of a name and its value. Those without a value are left out. */
export const Facts = ({ of }: { of: Record<string, ReactNode> }) => (
  <dl>
    {Object.entries(of).map(
      ([name, value]) =>
        !!value && (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </Fragment>
        ),
    )}
  </dl>
);

type SearchProps = { label: string; value?: string; onSearch: (text: string) => void };

/** Searches on Enter and not on each key, since a search can cost a call to Partner Center. */
export function Search({ label, value, onSearch }: SearchProps) {
  function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    onSearch(String(new FormData(event.currentTarget).get('text')).trim());
  }
  return (
    <form role="search" aria-label={label} onSubmit={submit}>
      <input name="text" type="search" aria-label={label} placeholder={label} defaultValue={value} maxLength={256} />
      <button>Find</button>
    </form>
  );
}

/** The view on the right. The focus goes to its heading, so that a keyboard and a screen reader follow. */
export const View = ({ title, back, children }: { title: string; back: ReactNode; children: ReactNode }) => (
  <section className="card chosen" aria-labelledby="chosen">
    <p className="back">{back}</p>
    <h2 id="chosen" tabIndex={-1} ref={takeFocus}>
      <bdi>{title}</bdi>
    </h2>
    {children}
  </section>
);

/** Keeps the last value through a refresh that fails, which would otherwise close a dialog and lose its input. */
export function useKept<T>(value: T, isUnsure: boolean) {
  const [last, setLast] = useState(value);
  if (value != null && value !== last) setLast(value);
  return value == null && isUnsure ? last : value;
}

/** Asks again while the service is still loading what a query needs. */
export function usePollingWhile(isLoading: boolean, { startPolling, stopPolling }: Polling) {
  useEffect(() => {
    if (isLoading) startPolling(3000);
    return stopPolling;
  }, [isLoading, startPolling, stopPolling]);
}
type Polling = { startPolling: (milliseconds: number) => void; stopPolling: () => void };
