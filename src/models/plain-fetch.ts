import { withSizeLimit } from './response-limits.js';
import type { Route } from './route.js';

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
