import { pipeline } from 'node:stream/promises';
import type { Response } from 'express';
import { stringifyJson } from '../domain/json.js';

/** An answer up to this long is sent whole, and so can still become an error. */
const WHOLE_CHARACTERS = 1_000_000;

/**
 * Answers `{[name]: [...items], ...rest}`. Items may be megabytes each, so a long answer is sent as the client reads it
 * and is never all in memory. A failure after that has begun breaks the connection.
 */
export async function sendJsonList(
  res: Response,
  name: string,
  items: AsyncIterable<unknown>,
  rest: object = {},
): Promise<void> {
  const parts = partsOf(name, items, rest);
  let start = '';
  while (start.length <= WHOLE_CHARACTERS) {
    const part = await parts.next();
    if (part.done) return void res.type('json').send(start);
    start += part.value;
  }
  res.type('json').write(start);
  await pipeline(parts, res);
}

async function* partsOf(name: string, items: AsyncIterable<unknown>, rest: object): AsyncGenerator<string> {
  yield `{${JSON.stringify(name)}:[`;
  let separator = '';
  for await (const item of items) {
    yield separator + stringifyJson(item);
    separator = ',';
  }
  const fields = stringifyJson(rest).slice(1, -1);
  yield `]${fields && `,${fields}`}}`;
}
