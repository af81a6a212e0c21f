import { SSEClientTransport, StreamableHTTPClientTransport, type Transport } from '@modelcontextprotocol/client';
import { ConnectionNeeded, connectionOf } from '../../domain/tools/mcp-connection.js';
import type { McpServer } from '../../domain/tools/mcp-tool.js';
import { storeOutageIn } from '../../store/database.js';
import { fillAddress } from '../egress/fill-address.js';
import { BearerAuth } from './bearer-auth.js';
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

/**
 * Makes the transports to a remote server: Streamable HTTP, and the SSE transport that came before it. The SDK would wrap or drop
 * a `ConnectionNeeded`, so that is passed to `abort`.
 */
export function httpTransports(
  { url: address = '', headers: templates, oauth }: McpServer,
  context: SessionContext,
  { exact, delivery, abort }: { exact: ExactMessages; delivery: CallDelivery; abort(reason: Error): void },
): { open(): Transport; openSse(): Transport } {
  const { egress, secrets, callId, workspaceId } = context;
  const { url, headers } = fillAddress({ url: address, headers: templates }, secrets);
  const bearer = oauth ? new BearerAuth(connectionOf(workspaceId, address), context) : undefined;
  const send = exact.around(async (to, init) => {
    const isCall = typeof init?.body === 'string' && JSON.parse(init.body).method === 'tools/call';
    const all = {
      ...headers,
      ...Object.fromEntries(new Headers(init?.headers)),
      ...(isCall && { 'idempotency-key': callId }),
    };
    const exchange = (authorization?: string): Promise<Response> =>
      egress.fetch(
        to,
        { ...init, headers: { ...all, ...(authorization && { authorization }) } },
        isCall ? delivery.begin : undefined,
      );
    // A refusal to end the session says nothing of the grant.
    if (init?.method === 'DELETE') return exchange(bearer?.authorization);
    const response = await (bearer?.send(exchange, () => isCall && delivery.markRefused()) ?? exchange()).catch(
      (error) => {
        // The SDK would take either for the server's fault.
        const ours = error instanceof ConnectionNeeded ? error : storeOutageIn(error);
        if (ours) abort(ours);
        throw error;
      },
    );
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
