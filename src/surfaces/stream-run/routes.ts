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
  const { auth } = context;
  return Router().use(
    '/v2',
    uploadRoutes(context),
    requireKey(auth),
    agentRoutes(context),
    memoryRoutes(context),
    knowledgeRoutes(context),
    notFound,
    errorHandler(context, renderError),
  );
}
