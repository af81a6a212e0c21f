import type { Request } from 'express';
import iconv from 'iconv-lite';
import type { z } from 'zod';
import { MB, megabytes } from '../domain/bytes.js';
import { messageOf, Refusal } from '../domain/errors.js';
import { hasTooManyNumbers, NestingGauge, parseJson, TOO_DEEP, TOO_MANY_NUMBERS } from '../domain/json/json.js';
import { parseOrRefuse } from '../domain/json/parse.js';

export const MAX_JSON_BYTES = 4 * MB;

export function jsonTooLarge(what: string, most = MAX_JSON_BYTES): Refusal {
  return new Refusal('body_too_large', `${what} is over the limit of ${megabytes(most)}`);
}

/**
 * Reads a JSON body, whatever type it declares; an empty one is `{}`. Size and nesting are checked as the bytes arrive.
 * Express's own parser reads a refused body to its end before it answers, and has no limit on nesting.
 * A limit above the usual one makes room for long strings only.
 */
export async function readJsonBody(req: Request, most = MAX_JSON_BYTES): Promise<unknown> {
  refuseCompression(req);
  if (Number(req.get('content-length')) > most) throw jsonTooLarge('The request body', most);
  const decode = decoderFor(req);
  const gauge = new NestingGauge();
  let [text, size] = ['', 0];
  for await (const chunk of req.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > most) throw jsonTooLarge('The request body', most);
    const part = decode(chunk);
    if (!gauge.accepts(part)) throw tooDeep();
    if (gauge.structure > MAX_JSON_BYTES) throw jsonTooLarge('The request body, without its strings,');
    text += part;
  }
  return parse(text + decode());
}

/** Reads a JSON body, and refuses one that doesn't fit `schema`. */
export async function readBody<T>(req: Request, schema: z.ZodType<T>): Promise<T> {
  return parseOrRefuse(schema, await readJsonBody(req));
}

/** The checks of a body, for JSON that came as a part of a form. */
export function parseJsonText(text: string): unknown {
  if (!new NestingGauge().accepts(text)) throw tooDeep();
  return parse(text);
}

export function refuseCompression(req: Request): void {
  const encoding = req.get('content-encoding') ?? 'identity';
  if (encoding === 'identity') return;
  throw new Refusal('unsupported_encoding', `Content-Encoding ${encoding} is not supported; send the body as it is`);
}

function parse(text: string): unknown {
  if (hasTooManyNumbers([text])) throw new Refusal('invalid_request', `The JSON ${TOO_MANY_NUMBERS}`);
  try {
    return text.trim() === '' ? {} : parseJson(text);
  } catch (error) {
    throw new Refusal('invalid_json', `The body is not valid JSON: ${messageOf(error)}`);
  }
}

function tooDeep(): Refusal {
  return new Refusal('invalid_request', `The JSON ${TOO_DEEP}`);
}

/** Called with no chunk, the decoder gives what it has left. */
function decoderFor(req: Request): (chunk?: Buffer) => string {
  const charset = /charset="?([\w-]+)/i.exec(req.get('content-type') ?? '')?.[1] ?? 'utf-8';
  if (!/^utf-?8$/i.test(charset)) {
    if (!iconv.encodingExists(charset)) throw new Refusal('unsupported_encoding', `The charset ${charset} is unknown`);
    const decoder = iconv.getDecoder(charset);
    return (chunk) => (chunk ? decoder.write(chunk) : decoder.end()) ?? '';
  }
  const strict = new TextDecoder('utf-8', { fatal: true });
  return (chunk) => {
    try {
      return strict.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new Refusal('invalid_request', 'The body is not UTF-8; convert it, or name its charset in Content-Type');
    }
  };
}
