import { randomUUID } from 'node:crypto';
import type { RequestHandler, Response } from 'express';
import type { Logger } from 'pino';
import type { Metrics } from '../telemetry/metrics.js';

/** What ties a line of the log to its request, its run and its trace. */
export function idsOf(res: Response): Record<string, string | undefined> {
  return { requestId: res.get('X-Request-Id'), runId: res.get('X-Run-Id'), traceId: res.locals.traceId };
}

/** Gives each request an id, or keeps the one that a proxy gave it, and logs its answer. Never its headers or its query. */
export function requestLog(logger: Logger, metrics: Metrics): RequestHandler {
  return (req, res, next) => {
    const { method, path } = req;
    const began = performance.now();
    const given = req.get('x-request-id') ?? '';
    res.set('X-Request-Id', /^[\w.:=-]{1,128}$/.test(given) ? given : randomUUID());
    res.once('close', () => {
      const status = res.headersSent ? res.statusCode : undefined;
      if (status) metrics.countResponse(status);
      // Probes and polls would drown the rest.
      const level = (method === 'GET' || method === 'HEAD') && res.statusCode < 500 ? 'debug' : 'info';
      if (!logger.isLevelEnabled(level)) return;
      const facts = { method, path, status, durationMs: Math.round(performance.now() - began) };
      logger[level]({ ...facts, ...idsOf(res) }, res.writableEnded ? 'A request was answered' : 'A caller went away');
    });
    next();
  };
}
