import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound } from '../../http/errors.js';
import { agentRoutes } from './agents/routes.js';
import { requireKey } from './caller.js';
import { renderError } from './errors.js';
import { uploadRoutes } from './knowledge/files.js';
import { knowledgeRoutes } from './knowledge/routes.js';
import { memoryRoutes } from './memory/routes.js';

export function streamRunRoutes(context: ApiContext): Router {
  const { store, logger } = context.engine;
  return Router().use(
    '/v2',
    uploadRoutes(context),
    requireKey(store),
    agentRoutes(context),
    memoryRoutes(context),
    knowledgeRoutes(context),
    notFound,
    errorHandler(logger, renderError),
  );
}
