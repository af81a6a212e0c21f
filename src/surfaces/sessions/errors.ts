import { STATUS_CODES } from 'node:http';
import type { Response } from 'express';
import type { RunResult } from '../../domain/public/event.js';
import type { Problem } from '../../http/errors.js';
import { schemaLink } from './schema-links.js';
import type { FieldError, ProblemBody } from './shapes.js';

interface ApiError {
  status: number;
  code: string;
  message: string;
  errors?: FieldError[];
}

/** Gives the response its status and type, and returns its body. */
export function renderError(
  publicUrl: string,
  res: Response,
  { status, code, message, errors = [] }: ApiError,
): ProblemBody {
  res.status(status).type('application/problem+json');
  return {
    ...schemaLink(publicUrl, 'ErrorModel'),
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    detail: message,
    instance: publicUrl + res.req.originalUrl.replace(/\?.*/s, ''),
    // The vendor's TypeScript SDK reads only `error`. Its Python one reads `message`, if each of `errors` has a `field`.
    errors: errors.map((error) => ({ ...error, field: error.location })),
    error: message,
    message,
    code,
  };
}

/** A request that could be read and fails validation is 422 here. */
export function apiErrorOf({ status, code, message, details }: Problem): ApiError {
  const inputs = (names: unknown, message: string): FieldError[] =>
    (names as string[]).slice(0, 20).map((name) => ({ location: `body.input.${name}`, message, value: null }));
  switch (code) {
    case 'unknown_inputs':
      return { status: 422, code, message, errors: inputs(details.unknown, 'unknown key') };
    case 'missing_inputs':
      return { status: 422, code, message, errors: inputs(details.missing, 'is required') };
    case 'invalid_request':
      return { status: 422, code, message, errors: details.errors as FieldError[] | undefined };
    default:
      return { status, code, message };
  }
}

/** Undefined for a run that completed. */
export function runErrorOf({ status, error, interrupted }: RunResult): ApiError | undefined {
  if (status === 'completed') return undefined;
  const message = interrupted ? 'The run was cancelled by a later message to its session' : 'The run was cancelled';
  return { status: 502, ...(error ?? { code: 'cancelled', message }) };
}
