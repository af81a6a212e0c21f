import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound } from '../../http/errors.js';
import { requireKey } from './caller.js';
import { renderError } from './errors.js';

export function streamRunRoutes(context: ApiContext): Router {
  const { store, logger } = context.engine;
  return Router().use('/v2', requireKey(store), notFound, errorHandler(logger, renderError));
}
