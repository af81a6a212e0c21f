import type { Response } from 'express';

/**
 * Calls `listener` if the client goes away before it has its whole answer. The request's own `close` says only that its
 * body has been read, and the response's may have passed already.
 */
export function onDisconnect(res: Response, listener: () => void): void {
  const check = (): void => {
    if (!res.writableEnded) listener();
  };
  if (res.closed) check();
  else res.once('close', check);
}

/** Fires when there is no more point in holding a request: its response has closed, or this process is draining. */
export function untilReleased(res: Response, draining: AbortSignal): AbortSignal {
  const controller = new AbortController();
  const release = (): void => {
    draining.removeEventListener('abort', release);
    controller.abort(draining.reason);
  };
  if (res.closed || draining.aborted) release();
  else {
    res.once('close', release);
    draining.addEventListener('abort', release);
  }
  return controller.signal;
}
