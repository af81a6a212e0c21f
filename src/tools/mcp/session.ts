import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport, StreamableHTTPError } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { RequestOptions } from '@modelcontextprotocol/sdk/shared/protocol.js';
import { packageVersion } from '../../config/package.js';
import { rootCauseOf } from '../../domain/errors.js';
import type { McpServer } from '../../domain/tools/mcp-tool.js';
import { type Egress, NotSent } from '../egress/egress.js';
import { expireAfter } from '../egress/expiry.js';
import { fillAddress } from '../egress/fill-address.js';
import { ExactMessages } from './exact-messages.js';

const DEFAULT_TIMEOUT_MS = 60_000;
const GOODBYE_MS = 1_000;

export interface SessionContext {
  egress: Egress;
  secrets: ReadonlyMap<string, string>;
  signal: AbortSignal;
  /** Sent as `Idempotency-Key` with the tool's call. */
  callId?: string;
  /** Called right before the tool's call is written. */
  maySend?: () => boolean;
}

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
 * Runs `work` in a new session with an MCP server, so that any worker can make any call. A failure before the
 * session is open is `NotSent`.
 */
export async function withSession<T>(
  server: McpServer,
  { egress, secrets, signal, callId, maySend }: SessionContext,
  work: (client: Client, options: RequestOptions) => Promise<T>,
): Promise<T> {
  const { url, headers } = fillAddress(server, secrets);
  const timeoutMs = server.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const stop = new AbortController();
  const cancelTimeout = expireAfter(timeoutMs, stop);
  const either = AbortSignal.any([signal, stop.signal]);
  // The SDK reports its own timeout, and an abort, in the form of an error from the server.
  const given = new Promise<never>((_resolve, reject) => either.addEventListener('abort', () => reject(either.reason)));
  given.catch(() => undefined);

  let [isOpen, wasCalled] = [false, false];
  const exact = new ExactMessages();
  const send = exact.around(async (to, init) => {
    const isPost = isOpen && callId && init?.method === 'POST';
    // The call is the first POST of an open session. Any other answers the server, or cancels the call.
    const isCall = isPost && !wasCalled;
    if (isCall) wasCalled = true;
    const all = {
      ...headers,
      ...Object.fromEntries(new Headers(init?.headers)),
      ...(isPost && { 'idempotency-key': callId }),
    };
    const response = await egress.fetch(to, { ...init, headers: all }, isCall ? maySend : undefined);
    if (isCall && response.status >= 400)
      throw new McpHttpError(response.status, await response.text().catch(() => ''));
    return response;
  });
  // Nothing here waits for a message that the server sends unasked, so the stream for those isn't opened.
  const transport = new StreamableHTTPClientTransport(url, {
    fetch: async (to, init) =>
      init?.method === 'GET' && !new Headers(init.headers).has('last-event-id')
        ? new Response(null, { status: 405 })
        : send(to, init),
  });
  const newClient = (): Client => new Client({ name: 'holdfast', version: packageVersion() });
  let client = newClient();
  let canResume = false;
  const onresumptiontoken = (): void => {
    canResume = true;
  };
  const options = { timeout: timeoutMs + GOODBYE_MS, onresumptiontoken };

  const connect = (): Promise<void> =>
    client.connect(transport, options).catch((error) => {
      // A server from before Streamable HTTP takes no POST at its address.
      if (!(error instanceof StreamableHTTPError && [404, 405].includes(error.code ?? 0)) || either.aborted)
        throw error;
      client = newClient();
      return client.connect(new SSEClientTransport(url, { fetch: send }), options).catch(() => Promise.reject(error));
    });

  try {
    either.throwIfAborted();
    await Promise.race([given, connect()]).catch((error) => Promise.reject(new NotSent(rootCauseOf(error))));
    isOpen = true;
    if (client.transport) exact.attachTo(client.transport);
    // The SDK would otherwise wait out its timeout for the answer on a stream that has broken.
    client.onerror = (error) => canResume || stop.abort(error);
    return await Promise.race([given, work(client, { ...options, signal: either })]);
  } finally {
    cancelTimeout();
    const goodbye = setTimeout(() => void client.close(), GOODBYE_MS);
    void transport
      .terminateSession()
      .catch(() => undefined)
      .finally(() => {
        clearTimeout(goodbye);
        return client.close();
      });
  }
}
