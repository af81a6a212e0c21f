import { z } from 'zod';

/* How a surface describes its routes. `document.ts` adds all that follows from the kind of route, such as its errors. */

/** By route, as in `GET /v1/runs/{runId}`. One with `{runId}` answers with `X-Run-Id`. */
export type Operations = Record<string, Operation>;

export interface Operation {
  /** In camel case. The surface's `id` is put before it. */
  id: string;
  summary: string;
  description?: string;
  /** It takes no key. */
  isOpen?: true;
  /** It takes `Idempotency-Key`, answers with `X-Run-Id`, and may be refused with 402, 403 or 409. */
  startsRun?: true;
  /** Though no GET, it publishes, deletes, spends and decides nothing. So an unknown field need not stop it. */
  isHarmless?: true;
  query?: z.ZodObject[];
  headers?: z.ZodObject[];
  /** The schema that checks its JSON body. */
  body?: z.ZodType;
  /** The parts of its multipart body. */
  form?: z.ZodObject;
  /** By status. A bare schema stands for JSON. */
  answers: Record<number, z.ZodType | Answer>;
  /** The refusals that don't follow from its key, its path, its query or its body. */
  refuses?: RefusalStatus[];
}

export interface Answer {
  description?: string;
  json?: z.ZodType;
  /** Of one server-sent event, as `{event, id, data}`. */
  frame?: z.ZodType;
  /** The media type of a body that is neither. */
  bytes?: string;
  headers?: (keyof typeof HEADERS)[];
}

export interface Surface {
  id: string;
  name: string;
  description: string;
  key: 'api' | 'admin';
  error: z.ZodType;
  errorType?: string;
  /** The status of a request that can be read and isn't valid, where that isn't 400. */
  invalid?: 400 | 422;
  /** Its router has `checkFields`. */
  checksFields?: true;
  /** The schemas that get a name in the document. */
  schemas: Record<string, z.ZodType>;
  /** What each name in its paths stands for. */
  parameters: Record<string, string>;
  operations: Operations;
  /** Other surfaces' routes of which it takes some requests first, only to answer 404. */
  shadows?: { under: string; description: string };
  /** The requests that Holdfast sends, by name. */
  webhooks?: Record<string, Omit<Operation, 'id'>>;
}

export const HEADERS = {
  'X-Run-Id': "The run's UUID",
  Location: 'Where to go next',
  'Retry-After': 'Seconds to wait before trying again',
  Warning: 'Names the fields and query parameters that were unknown, and so were ignored',
};

export const REFUSALS = {
  400: 'The request is malformed or not valid; the message says how',
  401: 'The key is missing, wrong or revoked',
  402: "The workspace's balance is spent",
  403: 'The key may not do this',
  404: "There is no such thing, or it is another workspace's",
  409: 'It conflicts with what is there, or its Idempotency-Key was used for another request',
  413: 'The body is too large',
  415: 'The body is compressed, or in an unknown charset',
  422: 'The request can be read, and is not valid',
  429: "The key's rate limit is reached",
  500: 'A run could not be started, or Holdfast has a fault',
  502: 'The run failed or was cancelled',
  503: 'The server is starting or stopping, or a store is down or full. With X-Run-Id, that run goes on',
};
export type RefusalStatus = keyof typeof REFUSALS;

export const DONE: Answer = { description: 'Done' };
export const TO_DOWNLOAD: Answer = {
  description: 'A redirect to a signed download, which needs no key and lasts an hour',
  headers: ['Location'],
};

/** On a surface that checks fields, any other route refuses them. */
export function warnsOfUnknownFields(method: string, { isHarmless }: Operation): boolean {
  return method.toUpperCase() === 'GET' || isHarmless === true;
}

/** The frames of a stream, from the data of each by its name. */
export function framesOf(data: Record<string, z.ZodType>, more: z.ZodRawShape = {}): z.ZodType {
  return z.union(Object.entries(data).map(([name, data]) => z.object({ event: z.literal(name), ...more, data })));
}
