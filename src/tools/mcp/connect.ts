import { Client, SdkHttpError, type Transport, type VersionNegotiationOptions } from '@modelcontextprotocol/client';
import { TasksClientExtension } from '@modelcontextprotocol/client/ext/tasks';
import { packageVersion } from '../../config/package.js';
import { codeOf } from '../../domain/errors.js';

/** Some servers from before 2026-07-28 leave a method that they don't know unanswered. */
const PROBE_MS = 5_000;

/** How a server of 2026-07-28 refuses `initialize`: for its version, or for its lack of that protocol's headers. */
const NEWER_PROTOCOL_CODES = [-32022, -32020];

export interface Transports {
  open(): Transport;
  openSse?(): Transport;
}

export interface Connection {
  client: Client;
  tasks: TasksClientExtension;
  transport: Transport;
}

interface ConnectOptions {
  /** The server spoke a protocol from before 2026-07-28 when it listed its tools, so it needn't be probed. */
  isLegacy: boolean;
  timeoutMs: number;
  /** Closes whatever is being opened. */
  signal: AbortSignal;
}

/**
 * Connects in the newest protocol that a server speaks: 2026-07-28, else the `initialize` handshake, else that over SSE.
 * No tool is called before this returns, so no fallback can repeat a call.
 */
export async function connect(
  { open, openSse }: Transports,
  { isLegacy, timeoutMs, signal }: ConnectOptions,
): Promise<Connection> {
  const attempt = async (
    create: () => Transport,
    versionNegotiation: VersionNegotiationOptions,
  ): Promise<Connection> => {
    signal.throwIfAborted();
    const [transport, tasks] = [create(), new TasksClientExtension()];
    const info = { name: 'holdfast', version: packageVersion() };
    const client = new Client(info, { versionNegotiation, extensions: [tasks], logger: {} });
    const close = (): void => void transport.close();
    let cause: Error | undefined;
    client.onerror = (error) => {
      cause = error;
    };
    signal.addEventListener('abort', close);
    try {
      await client.connect(transport, { timeout: timeoutMs });
      return { client, tasks, transport };
    } catch (error) {
      close();
      // The SDK says only that the connection closed, and a local server's transport says why.
      throw codeOf(error) === 'CONNECTION_CLOSED' ? (cause ?? error) : error;
    } finally {
      signal.removeEventListener('abort', close);
    }
  };

  // The SDK falls back by itself only if the probe is refused cleanly, and not on a 500, a bad reply or a crash.
  const probe = { timeoutMs: Math.min(PROBE_MS, timeoutMs / 4) };
  let denial: SdkHttpError | undefined;
  const noteDenial = (error: unknown): undefined => {
    if (error instanceof SdkHttpError && [401, 403].includes(error.status)) denial = error;
  };
  const probed = isLegacy ? undefined : await attempt(open, { mode: 'auto', probe }).catch(noteDenial);
  try {
    return probed ?? (await attempt(open, { mode: 'legacy' }));
  } catch (error) {
    // It was too slow for the probe, or has been upgraded since the listing.
    if (!denial && wantsNewerProtocol(error)) return attempt(open, { mode: 'auto' });
    if (!openSse || !(error instanceof SdkHttpError && [400, 404, 405].includes(error.status))) throw denial ?? error;
    return attempt(openSse, { mode: 'legacy' }).catch(() => Promise.reject(denial ?? error));
  }
}

function wantsNewerProtocol(error: unknown): boolean {
  const text = String(error instanceof SdkHttpError ? error.data.text : codeOf(error));
  return NEWER_PROTOCOL_CODES.some((code) => text.includes(String(code)));
}
