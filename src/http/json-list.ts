import type { Response } from 'express';
import { stringifyJson } from '../domain/json/json.js';
import { roughLength } from './json-pieces.js';
import { drained, writeJson } from './json-response.js';

/** An answer up to this long is sent whole, and so can still become an error. */
const WHOLE_CHARACTERS = 1_000_000;

/**
 * Answers `{[name]: [...items], ...rest()}`. Items may be megabytes each, so a long answer is sent as the client reads it
 * and is never all in memory. A failure after that has begun breaks the connection.
 */
export async function sendJsonList(
  res: Response,
  name: string,
  items: AsyncIterable<unknown>,
  rest: () => object = () => ({}),
): Promise<void> {
  const unsent: unknown[] = [];
  let length = 0;
  try {
    for await (const item of items) {
      unsent.push(item);
      length += roughLength(item, WHOLE_CHARACTERS);
      if (length <= WHOLE_CHARACTERS) continue;
      if (!res.headersSent) res.type('json');
      while (unsent.length > 0) {
        await writeJson(res, unsent.shift(), res.headersSent ? ',' : `{${JSON.stringify(name)}:[`);
        await drained(res);
        if (res.destroyed) return;
      }
    }
  } catch (error) {
    if (res.headersSent) res.destroy();
    throw error;
  }
  if (!res.headersSent) return void res.json({ [name]: unsent, ...rest() });
  const fields = stringifyJson(rest()).slice(1, -1);
  res.end(`]${fields && `,${fields}`}}`);
}
