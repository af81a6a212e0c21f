import type { IncomingMessage, ServerResponse } from 'node:http';

/**
 * An `EventSource` gives up for good on any status but 200, so a 503 would end a stream that only has to wait. One
 * that is resuming gets an empty stream instead, and tries again. Returns whether it has answered the request.
 */
export function askStreamToReconnect(req: IncomingMessage, res: ServerResponse): boolean {
  const { accept, 'last-event-id': lastEventId } = req.headers;
  if (req.method !== 'GET' || accept !== 'text/event-stream' || lastEventId === undefined) return false;
  res.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store', 'Retry-After': '1' });
  res.end(': Holdfast is unavailable for the moment\n\n');
  return true;
}
