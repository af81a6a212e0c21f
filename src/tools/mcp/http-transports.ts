import { SSEClientTransport, StreamableHTTPClientTransport, type Transport } from '@modelcontextprotocol/client';
import type { Address } from '../../domain/tools/address.js';
import { fillAddress } from '../egress/fill-address.js';
import type { ExactMessages } from './exact-messages.js';
import type { CallDelivery, SessionContext } from './session-context.js';

/** The server, or a gateway before it, answered a tool's call with an HTTP error. The message has the status and the body. */
export class McpHttpError extends Error {
  constructor(
    readonly status: number,
    body: string,
  ) {
    super([`HTTP ${status}`, body].filter(Boolean).join('\n'));
  }
}

/** Makes the transports to a remote server: Streamable HTTP, and the SSE transport that came before it. */
export function httpTransports(
  server: Address,
  { egress, secrets, callId }: SessionContext,
  exact: ExactMessages,
  delivery: CallDelivery,
): { open(): Transport; openSse(): Transport } {
  const { url, headers } = fillAddress(server, secrets);
  const send = exact.around(async (to, init) => {
    const isCall = typeof init?.body === 'string' && JSON.parse(init.body).method === 'tools/call';
    const all = {
      ...headers,
      ...Object.fromEntries(new Headers(init?.headers)),
      ...(isCall && { 'idempotency-key': callId }),
    };
    const response = await egress.fetch(to, { ...init, headers: all }, isCall ? delivery.begin : undefined);
    if (!isCall) return response;
    // The SDK follows these two redirects, within the server's origin.
    if ([307, 308].includes(response.status)) delivery.markRefused();
    if (response.status >= 400) throw new McpHttpError(response.status, await response.text().catch(() => ''));
    return response;
  });
  // Nothing here waits for a message that the server sends unasked, so the stream for those isn't opened.
  const sendUnlessListening: typeof fetch = async (to, init) =>
    init?.method === 'GET' && !new Headers(init.headers).has('last-event-id')
      ? new Response(null, { status: 405 })
      : send(to, init);
  return {
    open: () => new StreamableHTTPClientTransport(url, { fetch: sendUnlessListening }),
    openSse: () => new SSEClientTransport(url, { fetch: send }),
  };
}
