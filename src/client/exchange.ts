/** A failure that the same request may not meet again. */
export class Setback extends Error {
  constructor(
    cause: unknown,
    /** The least wait that the server asked for. */
    readonly retryAfterMs = 0,
  ) {
    super(rootMessageOf(cause), { cause });
  }
}

/** One request and its answer. Whatever the network does to it comes out as a `Setback`. */
export class Exchange {
  readonly #controller = new AbortController();
  readonly #abort = (): void => this.#controller.abort();

  constructor(
    private readonly silenceMs: number,
    private readonly signal?: AbortSignal,
  ) {
    signal?.throwIfAborted();
    signal?.addEventListener('abort', this.#abort);
  }

  open(send: typeof fetch, url: string, init: RequestInit): Promise<Response> {
    // Nothing is heard while files go up, however long they take.
    return this.#hear(send(url, { ...init, signal: this.#controller.signal }), !(init.body instanceof FormData));
  }

  async *chunksOf(response: Response): AsyncGenerator<Uint8Array> {
    const reader = response.body?.getReader();
    while (reader) {
      const { done, value } = await this.#hear(reader.read());
      if (done) return;
      yield value;
    }
  }

  async blobOf(response: Response): Promise<Blob> {
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    for await (const chunk of this.chunksOf(response)) chunks.push(chunk as Uint8Array<ArrayBuffer>);
    return new Blob(chunks, { type: response.headers.get('content-type') ?? '' });
  }

  close(): void {
    this.signal?.removeEventListener('abort', this.#abort);
    this.#abort();
  }

  /** A machine that loses power closes no connection, so only silence tells of it. A slow caller isn't silence. */
  async #hear<T>(pending: Promise<T>, isTimed = true): Promise<T> {
    const silent = (): void => this.#controller.abort(new Error(`nothing was heard for ${this.silenceMs} ms`));
    const timer = isTimed ? setTimeout(silent, this.silenceMs) : undefined;
    try {
      return await pending;
    } catch (error) {
      this.signal?.throwIfAborted();
      throw new Setback(error);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** `fetch` says only that it failed, and keeps the reason in a chain of causes. */
function rootMessageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const inner = error instanceof AggregateError ? error.errors[0] : error.cause;
  return inner === undefined ? error.message : rootMessageOf(inner);
}
