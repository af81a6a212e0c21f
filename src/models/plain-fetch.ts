import { type Dispatcher, getGlobalDispatcher, fetch as undiciFetch } from 'undici';
import { withSizeLimit } from './response-limits.js';
import type { Route } from './route.js';

/** An SDK would otherwise wait 10 minutes for the headers, whatever the settings say. This is the longest timer. */
export const NO_SDK_TIMEOUT = 2 ** 31 - 1;

/** `fetch` without its own limits of 300 s on the wait for headers and on a silent body. The caller's signal ends it. */
export const fetchWithoutTimeouts: typeof fetch = (url, init) => {
  const dispatch: Dispatcher['dispatch'] = (options, handler) =>
    getGlobalDispatcher().dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler);
  const options = { ...init, dispatcher: { dispatch } } as Parameters<typeof undiciFetch>[1];
  return undiciFetch(String(url), options) as Promise<Response>;
};

const NEEDED = /^(accept|content-type|user-agent|anthropic-version)$/;

/**
 * The SDKs add headers from the environment, such as an organisation or a gateway's token. Those are meant for the
 * server's own account with that SDK's vendor, so any other request is sent without them.
 */
export function fetchFor(route: Route, unlimited: typeof fetch, { isStreamed } = { isStreamed: true }): typeof fetch {
  const send = withSizeLimit(unlimited, { isStreamed });
  if (route.keepsSdkHeaders && !route.isOwnKey) return send;
  return (url, init) => {
    const isKept = ([name, value]: string[]): boolean =>
      NEEDED.test(name ?? '') || Boolean(route.apiKey && value?.endsWith(route.apiKey));
    return send(url, { ...init, headers: Object.fromEntries([...new Headers(init?.headers)].filter(isKept)) });
  };
}
