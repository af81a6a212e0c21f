import { type ReactNode, useId, useLayoutEffect, useRef, useState } from 'react';
import { type Send, useAction } from '../api/hooks.js';
import { Button } from './controls.js';
import { Problem } from './states.js';

interface DialogProps {
  title: string;
  onClose(): void;
  children: ReactNode;
}

/** The browser's own modal, which traps the focus, closes on Escape and gives the focus back. */
export function Dialog({ title, onClose, children }: DialogProps): ReactNode {
  const [ref, id] = [useRef<HTMLDialogElement>(null), useId()];
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, [ref]);
  return (
    <dialog ref={ref} aria-labelledby={id} onClose={onClose}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

interface FormProps<Result> {
  title: string;
  /** The words on the button that sends it. */
  verb: string;
  isDangerous?: boolean;
  isBlocked?: boolean;
  act(send: Send, form: FormData): Promise<Result>;
  onDone?(result: Result): void;
  children: ReactNode;
}

/** A refusal leaves it open, with the reason and all that was typed. */
export function FormDialog<Result>(props: FormProps<Result> & { onClose(): void }): ReactNode {
  const { title, verb, isDangerous, isBlocked, act, onDone, onClose, children } = props;
  const action = useAction(act, (result) => {
    onClose();
    onDone?.(result);
  });
  return (
    <Dialog title={title} onClose={onClose}>
      <form
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          action.mutate(new FormData(event.currentTarget));
        }}
      >
        {children}
        <Problem error={action.error} />
        <footer>
          <Button onClick={onClose}>Close</Button>
          <Button type="submit" look={isDangerous ? 'danger' : 'primary'} disabled={action.isPending || isBlocked}>
            {verb}
          </Button>
        </footer>
      </form>
    </Dialog>
  );
}

/** A button that opens such a form, or asks for a confirmation. */
export function FormButton<Result>({
  button,
  ...form
}: FormProps<Result> & { button: Parameters<typeof Button>[0] }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <Button {...button} onClick={() => setOpen(true)} />
      {isOpen && <FormDialog {...form} onClose={() => setOpen(false)} />}
    </>
  );
}
