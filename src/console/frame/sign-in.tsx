import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useEffect, useState } from 'react';
import { ApiError, request } from '../api/request.js';
import { setSessionToken } from '../api/session.js';
import type { Session } from '../api/shapes.js';
import { Button, Field, textOf } from '../ui/controls.js';
import { Problem } from '../ui/states.js';
import { Brand } from './brand.js';

async function signIn(bearer: string, refusal: string): Promise<void> {
  try {
    setSessionToken((await request<Session>('/sessions', { method: 'POST', bearer })).token);
  } catch (error) {
    throw error instanceof ApiError && error.status === 401 ? new Error(refusal) : error;
  }
}

const linkToken = (): string | undefined => /^#token=(\w+)$/.exec(location.hash)?.[1];

/** Spends the token of a sign-in link, also one that is pasted into a tab that has the console open. */
export function useSignInLink(): { isPending: boolean; error?: Error } {
  const [state, setState] = useState<{ isPending: boolean; error?: Error }>({ isPending: linkToken() !== undefined });
  useEffect(() => {
    const spend = (): void => {
      const token = linkToken();
      if (!token) return;
      history.replaceState(null, '', location.pathname + location.search);
      setState({ isPending: true });
      signIn(token, 'This link has been used or has expired. Sign in with the admin key.').then(
        () => setState({ isPending: false }),
        (error) => setState({ isPending: false, error }),
      );
    };
    spend();
    addEventListener('hashchange', spend);
    return () => removeEventListener('hashchange', spend);
  }, []);
  return state;
}

export function SignIn({ linkError }: { linkError?: Error }): ReactNode {
  const attempt = useMutation({ mutationFn: (key: string) => signIn(key, 'That is not the admin key.') });
  return (
    <main className="sign-in">
      <Brand />
      <form
        className="card padded stack"
        onSubmit={(event) => {
          event.preventDefault();
          attempt.mutate(textOf(new FormData(event.currentTarget), 'key').trim());
        }}
      >
        <h1>Sign in to the console</h1>
        <Field
          label="Admin key"
          hint={
            <>
              It is <code>HOLDFAST_ADMIN_KEY</code>, or else in the file that <code>holdfast start</code> names. The
              console doesn't keep it.
            </>
          }
        >
          <input name="key" type="password" autoComplete="current-password" required />
        </Field>
        <Problem error={attempt.isIdle ? linkError : attempt.error} />
        <Button type="submit" look="primary" disabled={attempt.isPending}>
          Sign in
        </Button>
      </form>
    </main>
  );
}
