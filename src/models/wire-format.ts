import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { megabytes } from '../domain/bytes.js';
import { EXACT_NUMBERS_LIMIT, hasTooManyNumbers, parseJson, stringifyJson } from '../domain/json/json.js';
import { MAX_RESPONSE_BYTES, OverLimit } from './response-limits.js';

/*
 * The SDKs send each request and read its errors, but neither write its body nor read its stream. They would round
 * long numbers both ways, and they copy an unfinished line again for each packet of it.
 */

/** The options that make an SDK send `body` as `stringifyJson` writes it. */
export function exactBody(body: object): { body: string; headers: Record<string, string> } {
  return { body: stringifyJson(body), headers: { 'content-type': 'application/json' } };
}

/** The JSON of one event of a stream. */
export function parseChunk<T>(data: string): T {
  if (hasTooManyNumbers([data])) throw new OverLimit("A chunk of the model's response", EXACT_NUMBERS_LIMIT);
  return parseJson<T>(data);
}

/** The server-sent events of a response. They end without an error if `signal` fires, so the caller must check it. */
export async function* serverEvents({ body }: Response, signal: AbortSignal): AsyncGenerator<EventSourceMessage> {
  const arrived: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (event) => void (event.data && arrived.push(event)) });
  const decoder = new TextDecoder();
  let size = 0;
  try {
    for await (const bytes of body ?? []) {
      size += bytes.length;
      if (size > MAX_RESPONSE_BYTES) throw new OverLimit("The model's response", megabytes(MAX_RESPONSE_BYTES));
      parser.feed(decoder.decode(bytes, { stream: true }));
      yield* arrived.splice(0);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}
