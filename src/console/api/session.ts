import { useSyncExternalStore } from 'react';
import { CONSOLE_PATH } from './address.js';

/* Only a session's token is kept, never the admin key. Tabs share it, so a shared address opens signed in. */

const ITEM = `holdfast-session:${CONSOLE_PATH}`;

export function sessionToken(): string | null {
  return localStorage.getItem(ITEM);
}

export function setSessionToken(token: string | null): void {
  if (token) localStorage.setItem(ITEM, token);
  else localStorage.removeItem(ITEM);
  // The browser tells only the other tabs.
  dispatchEvent(new Event('storage'));
}

function subscribe(onChange: () => void): () => void {
  addEventListener('storage', onChange);
  return () => removeEventListener('storage', onChange);
}

export function useSessionToken(): string | null {
  return useSyncExternalStore(subscribe, sessionToken);
}
