/** Aborts a request that has had no answer in time, unless the returned function is called first. */
export function expireAfter(timeoutMs: number, request: AbortController): () => void {
  const expire = (): void => request.abort(new Error(`no response came within ${timeoutMs} ms`));
  // After a freeze, timers fire before sockets are read, and the answer may be waiting in one.
  const timer = setTimeout(() => setImmediate(expire), timeoutMs);
  return () => clearTimeout(timer);
}
