import { type Request, type RequestHandler, type Response, Router } from 'express';
import { z } from 'zod';
import { Refusal } from '../domain/errors.js';
import { parseJsonObject } from '../domain/json/json.js';
import { parseOrRefuse } from '../domain/json/parse.js';
import { MAX_JSON_BYTES } from './json-body.js';
import { type Operation, type Operations, warnsOfUnknownFields } from './openapi/description.js';

/* These keep a `Warning` well under the 4 kB that nginx allows for all of a response's headers. */
const MAX_NAMES = 10;
const MAX_NAME_LENGTH = 100;

/** Something in a request that its route would not read. A body that has no fields to name has no `name`. */
interface Unknown {
  kind: 'query parameter' | 'key' | 'body';
  name?: string;
}

/**
 * Holds each request to its route's entry in the OpenAPI document, before the route's handler runs. What the entry
 * doesn't list is refused, or on a harmless route named in a `Warning`. It is to be mounted at `prefix`.
 */
export function checkFields(operations: Operations, prefix: string): RequestHandler {
  // Express does the matching, so that no spelling of a path reaches its handler and misses this check.
  const router = Router();
  for (const [route, operation] of Object.entries(operations)) {
    const [method = '', path = ''] = route.split(' ');
    if (operation.body) requireStrict(route, operation.body);
    router.all(path.slice(prefix.length).replace(/\{(\w+)\}/g, ':$1') || '/', async (req, res, next) => {
      if (method !== (req.method === 'HEAD' ? 'GET' : req.method)) return next();
      const unknown = await unknownIn(req, operation);
      if (warnsOfUnknownFields(method, operation)) warn(res, unknown);
      else refuse(unknown);
      next('router');
    });
  }
  return router;
}

/** For a route outside the admin API that decides something, and takes no query. */
export function refuseQuery(req: Request): void {
  refuse(unknownInQuery(req, []));
}

/** A handler checks its own body, so the schema that it checks it by may drop no key, at any depth. */
function requireStrict(route: string, body: z.ZodType): void {
  z.toJSONSchema(body, {
    io: 'input',
    unrepresentable: 'any',
    override({ zodSchema }) {
      if (zodSchema instanceof z.ZodObject && !zodSchema.def.catchall) {
        throw new Error(`The body of ${route} has an object that drops unknown keys; use z.strictObject`);
      }
    },
  });
}

async function unknownIn(req: Request, { query = [], body, form }: Operation): Promise<Unknown[]> {
  return [...unknownInQuery(req, query), ...(body || form ? [] : await unknownInBody(req))];
}

function unknownInQuery(req: Request, shapes: z.ZodObject[]): Unknown[] {
  // A strict schema refuses on any route: a list that ignored a filter would be a wrong list.
  for (const shape of shapes) if (shape.def.catchall) parseOrRefuse(shape, req.query);
  return Object.keys(req.query)
    .filter((name) => !shapes.some(({ shape }) => Object.hasOwn(shape, name)))
    .map((name) => ({ kind: 'query parameter', name }));
}

/** Reads the body of a route that takes none. */
async function unknownInBody(req: Request): Promise<Unknown[]> {
  const text = await textOf(req);
  if (text === undefined) return [{ kind: 'body' }];
  // HTTP libraries send these for "nothing".
  if (['', 'null', '[]', '""'].includes(text)) return [];
  const isForm = req.is('urlencoded') && /^[^\s"[{]+=/.test(text);
  const fields = isForm ? Object.fromEntries(new URLSearchParams(text)) : parseJsonObject(text);
  return fields ? Object.keys(fields).map((name) => ({ kind: 'key', name })) : [{ kind: 'body' }];
}

/** Gives nothing for a body that is over the limit, and discards the rest of it. */
async function textOf(req: Request): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of req.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_JSON_BYTES) break;
    chunks.push(chunk);
  }
  req.resume();
  return size > MAX_JSON_BYTES ? undefined : Buffer.concat(chunks).toString().trim();
}

function refuse(unknown: Unknown[]): void {
  if (unknown.length === 0) return;
  const describe = ({ kind, name }: Unknown): string =>
    name === undefined ? 'This route takes no body' : `${shortened(name)}: unknown ${kind}`;
  throw new Refusal('invalid_request', listed(unknown, describe));
}

function warn(res: Response, unknown: Unknown[]): void {
  if (unknown.length === 0) return;
  const describe = ({ kind, name }: Unknown): string =>
    name === undefined ? 'the body' : `unknown ${kind} ${shortened(name, percentEncoded)}`;
  res.set('Warning', `299 - "Ignored: ${listed(unknown, describe)}"`);
}

function listed(unknown: Unknown[], describe: (one: Unknown) => string): string {
  const more = unknown.length - MAX_NAMES;
  return [...unknown.slice(0, MAX_NAMES).map(describe), ...(more > 0 ? [`and ${more} more`] : [])].join('; ');
}

/** Cuts between characters, so that no escape is left half written. */
function shortened(name: string, encode = (char: string): string => char): string {
  let shown = '';
  for (const char of name) {
    if (shown.length >= MAX_NAME_LENGTH) return `${shown}...`;
    shown += encode(char);
  }
  return shown;
}

/** Leaves printable ASCII, but for what would end the header's quoted string or read as one of its separators. */
function percentEncoded(char: string): string {
  if (/[!-~]/.test(char) && !/["\\%,;]/.test(char)) return char;
  return Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&');
}
