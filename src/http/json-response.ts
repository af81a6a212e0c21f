import type { ServerResponse } from 'node:http';
import type { Response } from 'express';
import { stringifyJson } from '../domain/json/json.js';
import { jsonPieces, PIECE_LENGTH, roughLength } from './json-pieces.js';
import { trackBuffered } from './slow-readers.js';

/** Stands in for Express's `res.json`, which rounds long numbers and holds the whole text until the client has read it. */
export function sendJson(this: Response, body: unknown): Response {
  if (!this.get('Content-Type')) this.type('json');
  if (roughLength(body, PIECE_LENGTH) <= PIECE_LENGTH) return this.send(stringifyJson(body));

  // This pass also throws whatever the second would, while the answer can still become an error.
  let length = 0;
  for (const piece of jsonPieces(body)) length += Buffer.byteLength(piece);
  this.set('Content-Length', String(length));
  writeJson(this, body).then(
    () => this.end(),
    () => this.destroy(),
  );
  return this;
}

/**
 * Writes a value as JSON between `before` and `after`, no faster than the client reads. A short one is written before
 * this returns. It stops without an error if the client goes away.
 */
export async function writeJson(res: ServerResponse, value: unknown, before = '', after = ''): Promise<void> {
  trackBuffered(res, roughLength(value));
  let isFirst = true;
  for (const piece of jsonPieces(value, before, after)) {
    if (!isFirst) await drained(res);
    if (res.destroyed) return;
    res.write(piece);
    isFirst = false;
  }
}

/** Waits until the client has taken what was written, or has gone away, or `signal` fires. */
export async function drained(res: ServerResponse, signal?: AbortSignal): Promise<void> {
  if (!res.writableNeedDrain || signal?.aborted) return;
  await new Promise<void>((resolve) => {
    const done = (): void => {
      res.off('drain', done).off('close', done);
      signal?.removeEventListener('abort', done);
      resolve();
    };
    res.on('drain', done).on('close', done);
    signal?.addEventListener('abort', done);
  });
}
