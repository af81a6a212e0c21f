import { Refusal } from '../../domain/errors.js';
import type { Problem } from '../../http/errors.js';
import type { ErrorBody } from './shapes.js';

/** For a problem that has no code of its own. */
const BY_STATUS: Record<number, string> = {
  401: 'AUTHENTICATION_REQUIRED',
  402: 'INSUFFICIENT_CREDITS',
  403: 'APP_SCOPE_RESTRICTED',
  404: 'NOT_FOUND',
  405: 'METHOD_NOT_ALLOWED',
  409: 'CONFLICT',
  413: 'PAYLOAD_TOO_LARGE',
  429: 'RATE_LIMITED',
  500: 'INTERNAL_ERROR',
  503: 'SERVICE_UNAVAILABLE',
};

type Thing = 'AGENT' | 'RUN' | 'ARTIFACT' | 'THREAD' | 'WORKSPACE';

export function missing(thing: Thing): Refusal {
  const message = `${thing[0]}${thing.slice(1).toLowerCase()} not found`;
  return new Refusal('not_found', message, { error: `${thing}_NOT_FOUND` });
}

/** The engine has one code for all that it can't find, and this API has one for each kind of thing. */
export function orMissing<T>(thing: Thing, lookUp: Promise<T>): Promise<T> {
  return lookUp.catch((error) => {
    throw error instanceof Refusal && error.code === 'not_found' ? missing(thing) : error;
  });
}

export function alreadyFinished(status: string): Refusal {
  return new Refusal('conflict', `The run has ended; its status is ${status}`, { error: 'RUN_ALREADY_FINISHED' });
}

export function renderError(problem: Problem): ErrorBody {
  const { code, message, details } = problem;
  const credits = { available: Number(details.available), required: Number(details.required) };
  return { error: nameOf(problem), message, ...(code === 'insufficient_balance' && credits) };
}

function nameOf({ status, code, details }: Problem): string {
  if (typeof details.error === 'string') return details.error;
  if (code === 'model_unavailable') return 'MODEL_NOT_SUPPORTED';
  if (details.activeRunId) return 'THREAD_BUSY';
  return BY_STATUS[status] ?? 'INVALID_INPUT';
}
