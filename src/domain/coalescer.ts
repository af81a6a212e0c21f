/**
 * Runs one call at a time for each key. Callers who come while one is under way share the next, so each gets a result that
 * is no older than its call, and a crowd costs two calls. Nothing may change a result, since others may hold it.
 */
export class Coalescer<T> {
  private readonly calls = new Map<string, { current: Promise<T>; next?: Promise<T> }>();

  constructor(private readonly call: (key: string) => Promise<T>) {}

  run(key: string): Promise<T> {
    const calls = this.calls.get(key);
    if (!calls) {
      const current = this.call(key).finally(() => this.calls.delete(key));
      this.calls.set(key, { current });
      return current;
    }
    const again = (): Promise<T> => this.calls.get(key)?.current ?? this.run(key);
    calls.next ??= calls.current.then(again, again);
    return calls.next;
  }
}
