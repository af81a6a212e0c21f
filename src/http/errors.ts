import type { ErrorRequestHandler, Request, RequestHandler, Response, Router } from 'express';
import { Refusal, type RefusalCode, StartInterrupted } from '../domain/errors.js';
import type { ApiContext } from './api-context.js';
import { idsOf } from './request-log.js';
import { askStreamToReconnect } from './stream-retry.js';

/** Any failure of a request, ready for a surface to put in its own shape. */
export interface Problem {
  status: number;
  code: RefusalCode | 'unavailable' | 'internal_error';
  message: string;
  details: Record<string, unknown>;
}

type ErrorContext = Pick<ApiContext, 'logger' | 'asUnavailable'>;

const STATUS: Record<RefusalCode, number> = {
  invalid_request: 400,
  invalid_json: 400,
  invalid_multipart: 400,
  invalid_agent: 400,
  unknown_inputs: 400,
  missing_inputs: 400,
  invalid_file: 400,
  model_unavailable: 400,
  tool_unavailable: 400,
  agent_not_published: 400,
  missing_key: 401,
  invalid_key: 401,
  insufficient_balance: 402,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  body_too_large: 413,
  unsupported_encoding: 415,
  rate_limited: 429,
  start_failed: 500,
  draining: 503,
};

/** How long a refused request may go on sending. Closing at once could reset the connection and lose our answer. */
const LINGER_MS = 5_000;

export function problemOf(error: unknown, context: ErrorContext, res: Response): Problem {
  const { logger, asUnavailable } = context;
  if (error instanceof StartInterrupted) {
    if (!res.headersSent) res.set('X-Run-Id', error.runId);
    const problem = problemOf(error.cause, context, res);
    if (error.cause instanceof Refusal) return problem;
    const advice = `Run ${error.runId} may have started all the same: look it up before you start another`;
    return { ...problem, message: `${problem.message}. ${advice}` };
  }
  if (error instanceof Refusal) {
    return { status: STATUS[error.code], code: error.code, message: error.message, details: error.details };
  }
  // The router throws this for a path with a broken escape, which names nothing.
  if (error instanceof URIError) return problemOf(new Refusal('not_found', 'Not found'), context, res);

  const outage = asUnavailable(error);
  if (outage) {
    logger.warn(idsOf(res), `A request failed: ${outage.message}`);
    return { status: 503, code: 'unavailable', message: outage.message, details: {} };
  }
  logger.error({ ...idsOf(res), err: error }, 'A request failed through a fault in Holdfast');
  return { status: 500, code: 'internal_error', message: 'Internal server error', details: {} };
}

/** The last handler of a surface, so that every error on it has that surface's shape. */
export function errorHandler(
  context: ErrorContext,
  render: (problem: Problem, res: Response) => unknown,
): ErrorRequestHandler {
  return (error: unknown, req: Request, res: Response, _next): void => {
    if (res.closed) return;
    const problem = problemOf(error, context, res);
    // A stream can't change its status. Ending it with no terminal frame tells the client to reconnect.
    if (res.headersSent) return void res.end();
    if (problem.status === 503 && askStreamToReconnect(req, res)) return;

    if (problem.status === 401) res.set('WWW-Authenticate', 'Bearer');
    if (problem.status === 429 || problem.status === 503)
      res.set('Retry-After', String(problem.details.retryAfter ?? 1));
    // The surface may choose another status, or another type of content.
    res.status(problem.status);
    res.json(render(problem, res));
    if (!req.complete) {
      req.resume();
      setTimeout(() => req.complete || req.socket.destroy(), LINGER_MS).unref();
    }
  };
}

export const notFound: RequestHandler = () => {
  throw new Refusal('not_found', 'Route not found');
};

export function onlyAllow(...methods: string[]): RequestHandler {
  return (_req, res) => {
    res.set('Allow', methods.join(', '));
    throw new Refusal('method_not_allowed', 'Method not allowed');
  };
}

/** Answers 405 to any other method on each path that the router has so far. Of two paths that match, the first answers. */
export function refuseOtherMethods(router: Router): Router {
  const allowed = new Map<string, string[]>();
  for (const { path, stack } of router.stack.flatMap(({ route }) => route ?? [])) {
    const methods = stack.flatMap(({ method }) => method?.toUpperCase() ?? []);
    allowed.set(path, [...(allowed.get(path) ?? []), ...methods]);
  }
  for (const [path, methods] of allowed) router.all(path, onlyAllow(...methods));
  return router;
}
