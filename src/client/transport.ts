import { HoldfastError, objectIn, refusalOf } from './error.js';
import { Exchange, Setback } from './exchange.js';
import { type Frame, framesOf } from './frames.js';

export interface HoldfastOptions {
  /** The server's address, with the path under which a proxy serves it, if any. */
  url: string | URL;
  /** An API key. */
  key: string;
  /** How long one outage may last before a call gives up. By default 10 minutes, or 30 s if no server has answered yet. */
  retryForMs?: number;
  /** How long a connection may be silent before it counts as lost. By default 45 s; a live stream speaks every 15. */
  silenceMs?: number;
  /** Called before each wait for another try. */
  onRetry?(cause: Error, waitMs: number): void;
  /** In place of the global one. */
  fetch?: typeof fetch;
}

export interface CallOptions {
  /** Stops the call, which rejects with the signal's reason. The run goes on. */
  signal?: AbortSignal;
}

/** Every call is safe to send again: it reads, or has an idempotency key, or is a write of which the first stands. */
export interface Call extends CallOptions {
  path: string;
  method?: 'POST';
  headers?: Record<string, string>;
  body?: FormData | object;
  runId?: string;
}

/** A rate limit, a server that starts or stops, or a proxy with no server behind it. */
const PASSING = [408, 429, 502, 503, 504];
const PATIENCE_MS = { known: 600_000, neverReached: 30_000 };
const WAIT_MS = { first: 100, longest: 3_000 };
/** A stream that lasted this long was no failed try, even if its run had nothing to say. */
const STEADY_MS = 5_000;

/** The tries of one call that have failed in a row. */
interface Outage {
  since: number;
  tries: number;
}

/** Sends calls, again and again if it must, until the server answers or has been away too long. */
export class Transport {
  readonly #url: string;
  readonly #options: HoldfastOptions;
  #wasReached = false;

  constructor(options: HoldfastOptions) {
    const url = URL.canParse(String(options.url)) ? new URL(options.url) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
      throw new TypeError('url must be an http or https address with no login or query, such as http://127.0.0.1:8080');
    }
    const key = typeof options.key === 'string' ? options.key.trim() : '';
    if (!/^[!-~]+$/.test(key)) throw new TypeError('key must be an API key, which `holdfast keys create` makes');
    const { retryForMs = 0, silenceMs = 1 } = options;
    if (!(retryForMs >= 0)) throw new TypeError('retryForMs must be a number, 0 or more');
    if (!(silenceMs > 0 && silenceMs < 2 ** 31)) throw new TypeError('silenceMs must be above 0, and under 24 days');
    this.#url = url.origin + url.pathname.replace(/\/+$/, '');
    this.#options = { ...options, key };
  }

  async json<T>(call: Call): Promise<T> {
    const body = objectIn(await (await this.blob(call)).text());
    if (!body) throw this.#strangerAt(call);
    return body as T;
  }

  async blob(call: Call): Promise<Blob> {
    for (let outage: Outage | undefined; ; ) {
      const exchange = this.#exchangeFor(call);
      try {
        return await exchange.blobOf(await this.#send(exchange, call));
      } catch (error) {
        outage = await this.#waitOut(error, call, outage);
      } finally {
        exchange.close();
      }
    }
  }

  /** Follows a stream from connection to connection, until the caller leaves it or the server says that no more is due. */
  async *frames(call: Call, lastId?: string): AsyncGenerator<Frame> {
    for (let outage: Outage | undefined; ; ) {
      const exchange = this.#exchangeFor(call);
      let openedAt = Number.POSITIVE_INFINITY;
      try {
        const headers = { Accept: 'text/event-stream', ...(lastId && { 'Last-Event-ID': lastId }) };
        const response = await this.#send(exchange, { ...call, headers });
        if (response.status === 204) return;
        if (!response.headers.get('content-type')?.startsWith('text/event-stream')) throw this.#strangerAt(call);
        openedAt = Date.now();
        for await (const frame of framesOf(exchange.chunksOf(response))) {
          call.signal?.throwIfAborted();
          if (frame.id) [lastId, outage] = [frame.id, undefined];
          yield frame;
        }
        throw new Setback(new Error('the stream closed before the run ended'), retryAfterOf(response));
      } catch (error) {
        outage = await this.#waitOut(error, call, Date.now() - openedAt >= STEADY_MS ? undefined : outage);
      } finally {
        exchange.close();
      }
    }
  }

  #exchangeFor({ signal }: Call): Exchange {
    return new Exchange(this.#options.silenceMs ?? 45_000, signal);
  }

  async #send(exchange: Exchange, { path, method, body, runId, ...call }: Call): Promise<Response> {
    const isJson = body !== undefined && !(body instanceof FormData);
    const headers = new Headers({ ...call.headers, Authorization: `Bearer ${this.#options.key}` });
    if (isJson) headers.set('Content-Type', 'application/json');
    const init = { method, headers, body: isJson ? JSON.stringify(body) : (body as FormData | undefined) };

    const response = await exchange.open(this.#options.fetch ?? fetch, this.#url + path, init);
    this.#wasReached = true;
    if (response.ok) return response;
    const text = await (await exchange.blobOf(response)).text();
    const refusal = refusalOf(response, text, runId ?? response.headers.get('x-run-id') ?? undefined);
    throw PASSING.includes(response.status) ? new Setback(refusal, retryAfterOf(response)) : refusal;
  }

  /** Waits until it is time for the next try. Throws if there is to be none. */
  async #waitOut(error: unknown, { signal, runId }: Call, before: Outage | undefined): Promise<Outage> {
    if (!(error instanceof Setback)) throw error;
    const { since, tries } = before ?? { since: Date.now(), tries: 0 };
    const { retryForMs = this.#wasReached ? PATIENCE_MS.known : PATIENCE_MS.neverReached, onRetry } = this.#options;
    const leftMs = since + retryForMs - Date.now();
    if (leftMs <= error.retryAfterMs) {
      const last = error.cause instanceof HoldfastError ? error.cause : undefined;
      const about = { status: last?.status, body: last?.body, runId: runId ?? last?.runId, cause: error.cause };
      const count = tries === 0 ? 'one try' : `${tries + 1} tries`;
      throw new HoldfastError(`Gave up on ${this.#url} after ${count}: ${error.message}`, about);
    }
    // At random, so that the clients of a server that restarts don't all return at once.
    const backOffMs = Math.min(WAIT_MS.first * 2 ** tries, WAIT_MS.longest) * (0.5 + Math.random() / 2);
    const waitMs = Math.ceil(Math.min(error.retryAfterMs + backOffMs, leftMs));
    onRetry?.(error, waitMs);
    await sleep(waitMs, signal);
    return { since, tries: tries + 1 };
  }

  #strangerAt({ path, runId }: Call): HoldfastError {
    return new HoldfastError(`The answer from ${this.#url}${path} is not Holdfast's; check the url`, { runId });
  }
}

function retryAfterOf({ headers }: Response): number {
  return Number(headers.get('retry-after')) * 1000 || 0;
}

/** Ends early when `signal` fires, which the next try then finds. */
function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, signal?.aborted ? 0 : ms);
    signal?.addEventListener('abort', wake);
  });
}
