// A button that opens the dialog of a write.

import { type ComponentType, useState } from 'react';
import { useWrites } from './list';

type Own<Props> = {
  text: string;
  label?: string;
  /** The id of what the write concerns. It takes no other write while one is open. */
  subject: string;
  Dialog: ComponentType<Props & { onClose: () => void }>;
};

export function Action<Props>(props: Own<Props> & NoInfer<Omit<Props, 'onClose'>>) {
  const { text, label, subject, Dialog, ...rest } = props;
  const [isOpen, setIsOpen] = useState(false);
  const isLocked = useWrites().isLocked(subject);
  // As when the history shows a purchase from another device.
  if (isOpen && isLocked) setIsOpen(false);
  return (
    <>
      {/* Not `disabled`, which could not take the focus back from a dialog. */}
      <button aria-label={label} aria-disabled={isLocked} onClick={() => setIsOpen(!isLocked)}>
        {text}
      </button>
      {isOpen && <Dialog {...(rest as Props)} onClose={() => setIsOpen(false)} />}
    </>
  );
}
