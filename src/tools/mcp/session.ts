import {
  ProtocolError,
  type RequestOptions,
  SdkHttpError,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client';
import { rootCauseOf, UnavailableBeforeCall } from '../../domain/errors.js';
import { ConnectionNeeded } from '../../domain/tools/mcp-connection.js';
import { credentialsOf } from '../../domain/tools/mcp-local-server.js';
import type { McpServer } from '../../domain/tools/mcp-tool.js';
import { storeOutageIn } from '../../store/database.js';
import { NotSent } from '../egress/egress.js';
import { expireAfter } from '../egress/expiry.js';
import { type Connection, connect, type Transports } from './connect.js';
import { ExactMessages } from './exact-messages.js';
import { httpTransports, McpHttpError } from './http-transports.js';
import { CallDelivery, type SessionContext } from './session-context.js';
import { StdioTransport } from './stdio-transport.js';

const DEFAULT_TIMEOUT_MS = 60_000;
const GOODBYE_MS = 1_000;

export interface Session extends Connection {
  options: RequestOptions & { signal: AbortSignal };
}

/**
 * Runs `work` in a new session with an MCP server, so that any worker can make any call. A failure is `NotSent`,
 * `UnavailableBeforeCall` or `ConnectionNeeded` if, and only if, no tool's call can have been acted on.
 */
export async function withSession<T>(
  { server, isLegacy = false }: { server: McpServer; isLegacy?: boolean },
  context: SessionContext,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const timeoutMs = server.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const stop = new AbortController();
  const cancelTimeout = expireAfter(timeoutMs, stop);
  const signal = AbortSignal.any([context.signal, stop.signal]);
  // The SDK reports its own timeout, and an abort, in the form of an error from the server.
  const aborted = new Promise<never>((_resolve, reject) =>
    signal.addEventListener('abort', () => reject(signal.reason)),
  );
  aborted.catch(() => undefined);
  const delivery = new CallDelivery(() => !signal.aborted && context.maySend?.() !== false);
  const exact = new ExactMessages();
  let isOpen = false;

  const run = async (transports: Transports): Promise<T> => {
    const timeout = timeoutMs + GOODBYE_MS;
    const connection = await connect(transports, { isLegacy, timeoutMs: timeout, signal });
    isOpen = true;
    abortWhenBroken(connection, exact, stop);
    const working = work({ ...connection, options: { timeout, signal } });
    void Promise.race([aborted, working])
      .catch(() => undefined)
      .then(() => sayGoodbye(connection, working));
    return working;
  };
  const start = (): Promise<T> => {
    const { local } = server;
    const abort = (reason: Error): void => stop.abort(reason);
    if (local === undefined) return run(httpTransports(server, context, { exact, delivery, abort }));
    return context.localServers.use(local, context.workspaceId, (program) => {
      for (const [name, value] of credentialsOf(program)) context.secrets.set(`${name} of ${local}`, value);
      return run({ open: () => new StdioTransport(program, exact, delivery) });
    });
  };

  try {
    signal.throwIfAborted();
    return await Promise.race([aborted, start()]);
  } catch (error) {
    if (isOpen && (error instanceof ProtocolError || error instanceof McpHttpError)) throw error;
    if (delivery.mayHaveActed) throw new Error(rootCauseOf(error), { cause: error });
    const outage = storeOutageIn(error);
    if (outage) throw new UnavailableBeforeCall(outage.message, { cause: outage });
    throw error instanceof ConnectionNeeded ? error : new NotSent(describeFailure(error, server));
  } finally {
    cancelTimeout();
  }
}

/** The SDK's own words for an HTTP error lack its status. */
function describeFailure(error: unknown, { oauth }: McpServer): string {
  if (!(error instanceof SdkHttpError)) return rootCauseOf(error);
  const advice = error.status === 401 && !oauth ? ' (give it a key in `headers`, or set `oauth: true`)' : '';
  return [`HTTP ${error.status}${advice}`, error.data.text || error.message].join(': ');
}

/** The SDK would otherwise wait out its timeout for an answer that can no longer come. */
function abortWhenBroken({ client, transport }: Connection, exact: ExactMessages, stop: AbortController): void {
  let cause = new Error('the server closed the stream without an answer');
  exact.attachTo(transport, () => stop.abort(cause));
  client.onerror = (error) => {
    cause = error;
    // Streamable HTTP may still resume its stream, with a GET. A failed POST rejects its own request.
    const mayPass = transport instanceof StreamableHTTPClientTransport || error instanceof McpHttpError;
    if (!mayPass) stop.abort(error);
  };
}

/** Lets interrupted work cancel what it began, and ends the session. Nobody waits for this. */
async function sayGoodbye({ client, transport }: Connection, working: Promise<unknown>): Promise<void> {
  const close = (): Promise<void> => client.close().catch(() => undefined);
  const timer = setTimeout(close, GOODBYE_MS);
  await working.catch(() => undefined);
  if (transport instanceof StreamableHTTPClientTransport) await transport.terminateSession().catch(() => undefined);
  clearTimeout(timer);
  await close();
}
