import type { Request, Response } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../domain/json/parse.js';
import { drained, writeJson } from './json-response.js';
import { flag } from './query.js';

const KEEP_ALIVE_MS = 15_000;

export interface Frame {
  event?: string;
  data: unknown;
  id?: number;
}

export const streamQuery = z.object({
  stream: flag.describe('Asks for server-sent events, as `Accept: text/event-stream` does'),
});

export function wantsStream(req: Request): boolean {
  const { stream } = parseOrRefuse(streamQuery, req.query);
  return stream ?? /\btext\/event-stream\b/i.test(req.get('accept') ?? '');
}

/** A response of server-sent events. */
export class EventStream {
  /** `keepAlive` makes the frame that is sent every 15 s. Without it, that is a comment. */
  constructor(
    private readonly res: Response,
    private readonly released: AbortSignal,
    keepAlive?: () => Frame,
  ) {
    res.writeHead(200, {
      'Content-Type': 'text/event-stream; charset=utf-8',
      // These two keep nginx and compressing proxies from holding frames back.
      'Cache-Control': 'no-cache, no-transform',
      'X-Accel-Buffering': 'no',
    });
    res.flushHeaders();
    if (released.aborted) return;
    const timer = setInterval(() => {
      // A frame pauses between its pieces only while the response needs to drain, so this never lands inside one.
      if (res.writableNeedDrain || res.writableEnded) return;
      if (keepAlive) void this.write(keepAlive());
      else res.write(':\n\n');
    }, KEEP_ALIVE_MS);
    released.addEventListener('abort', () => clearInterval(timer));
  }

  /**
   * Waits while the client isn't reading, so that what it hasn't read stays in the log and not in memory. A release ends
   * the wait only between frames, so that another can still follow.
   */
  async send(frame: Frame): Promise<void> {
    const { res, released } = this;
    await this.write(frame);
    if (!res.writableNeedDrain && !res.destroyed) return;
    await drained(res, released);
    released.throwIfAborted();
  }

  async end(frame?: Frame): Promise<void> {
    if (frame) await this.write(frame);
    this.res.end();
  }

  private write({ event, data, id }: Frame): Promise<void> {
    const names = `${id === undefined ? '' : `id: ${id}\n`}${event ? `event: ${event}\n` : ''}`;
    return writeJson(this.res, data, `${names}data: `, '\n\n');
  }
}
