interface Call<T> {
  result: Promise<T>;
  /** For those who have come since it began. */
  next?: Promise<T>;
}

/**
 * Runs one call at a time for each key. Callers who come while one is under way share the next, so each gets a result that
 * is no older than its call, and a crowd costs two calls. Nothing may change a result, since others may hold it.
 */
export class Coalescer<T> {
  private readonly calls = new Map<string, Call<T>>();

  /** A call that takes over `stuckMs` may be on a socket that has gone silent, and no longer holds the next one back. */
  constructor(
    private readonly perform: (key: string) => Promise<T>,
    private readonly stuckMs = 500,
  ) {}

  run(key: string): Promise<T> {
    const call = this.calls.get(key);
    if (!call) return this.begin(key);
    call.next ??= new Promise((resolve) => {
      const timer = setTimeout(resolve, this.stuckMs);
      call.result.then(resolve, resolve).then(() => clearTimeout(timer));
    }).then(() => {
      const latest = this.calls.get(key);
      return latest && latest !== call ? latest.result : this.begin(key);
    });
    return call.next;
  }

  private begin(key: string): Promise<T> {
    const call: Call<T> = {
      result: this.perform(key).finally(() => this.calls.get(key) === call && this.calls.delete(key)),
    };
    this.calls.set(key, call);
    return call.result;
  }
}
