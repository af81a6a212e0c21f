/**
 * Aborts `controller` when `signal` fires, until the returned function is called. It is for the paths that every step
 * takes, where `AbortSignal.any` would cost another signal and weak references for the collector to clear.
 */
export function abortWith(signal: AbortSignal, controller: AbortController): () => void {
  const abort = (): void => controller.abort(signal.reason);
  if (signal.aborted) abort();
  signal.addEventListener('abort', abort);
  return () => signal.removeEventListener('abort', abort);
}
