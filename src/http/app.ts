import express, { type Express, type Router } from 'express';
import helmet from 'helmet';
import type { z } from 'zod';
import type { ApiContext } from './api-context.js';
import { downloadRoutes } from './downloads.js';
import { errorHandler, notFound } from './errors.js';
import { sendJson } from './json-response.js';
import { metricsPage } from './metrics-page.js';
import type { health, ready, unready } from './openapi/server-surface.js';
import { requestLog } from './request-log.js';

/** The app around the surfaces. Each surface answers for its own paths, errors included. */
export function createApp(context: ApiContext, surfaces: Router[]): Express {
  const { metrics, tracing } = context.telemetry;
  const app = express();
  app.set('etag', false);
  app.response.json = sendJson;
  app.use(requestLog(context.logger, metrics));
  if (tracing) app.use(tracing.middleware);
  // Whether the host is for HTTPS only is the business of the proxy that serves it.
  app.use(helmet({ strictTransportSecurity: false }), (_req, res, next) => {
    res.set('Cache-Control', 'no-store');
    next();
  });

  app.get('/healthz', (_req, res) => void res.json({ status: 'ok' } satisfies z.infer<typeof health>));
  app.get('/readyz', async (_req, res) => {
    const missing = await context.readinessProblems();
    if (Object.keys(missing).length === 0) res.json({ status: 'ready' } satisfies z.infer<typeof ready>);
    else res.status(503).json({ status: 'unavailable', missing } satisfies z.infer<typeof unready>);
  });
  app.get(
    '/metrics',
    metricsPage(context.adminKey, async () => [metrics.registry, await context.readGauges()]),
  );

  app.use(downloadRoutes(context), ...surfaces, notFound);
  app.use(
    errorHandler(context, ({ code, message }) => ({
      error: code === 'not_found' ? 'Not found' : message,
    })),
  );
  return app;
}
