import type { Request } from 'express';
import type { z } from 'zod';
import { Refusal } from '../../domain/errors.js';
import { parseInput } from '../../domain/json/parse.js';
import { streamQuery, wantsStream } from '../../http/event-stream.js';
import { readJsonBody } from '../../http/json-body.js';
import type { FieldError } from './shapes.js';

export async function bodyOf<T>(req: Request, shape: z.ZodType<T>): Promise<T> {
  return validate(shape, await readJsonBody(req), 'body');
}

export function queryOf<T>(req: Request, shape: z.ZodType<T>): T {
  return validate(shape, req.query, 'query');
}

export function isStreamed(req: Request): boolean {
  return queryOf(req, streamQuery).stream ?? wantsStream(req);
}

/** Refuses a value with the place of each of its faults, which this API lists apart. */
function validate<T>(shape: z.ZodType<T>, value: unknown, root: 'body' | 'query'): T {
  const parsed = parseInput(shape, value, 'invalid_request', {
    reportInput: true,
    error: ({ input }) => (input === undefined ? 'is required' : undefined),
  });
  if (parsed.success) return parsed.data;
  const errors = parsed.error.issues
    .slice(0, 20)
    .flatMap((issue) => errorsOf(issue, root))
    .slice(0, 20);
  const summary = errors.map(({ location, message }) => `${location}: ${message}`).join('; ');
  throw new Refusal('invalid_request', summary, { errors });
}

function errorsOf(issue: z.core.$ZodIssue, root: string): FieldError[] {
  const location = [root, ...issue.path].join('.');
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => ({ location: `${location}.${key}`, message: 'unknown key', value: null }));
  }
  const value = issue.input ?? null;
  const message = issue.message.replace(/^Invalid input: /, '');
  return [{ location, message, value: JSON.stringify(value).length <= 200 ? value : null }];
}
