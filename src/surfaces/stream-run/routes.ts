import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound, refuseOtherMethods } from '../../http/errors.js';
import { addAgentRoutes } from './agents/routes.js';
import { requireKey } from './caller.js';
import { renderError } from './errors.js';
import { uploadRoutes } from './knowledge/files.js';
import { addKnowledgeRoutes } from './knowledge/routes.js';
import { addMemoryRoutes } from './memory/routes.js';

export function streamRunRoutes(context: ApiContext): Router {
  const router = Router();
  for (const addRoutes of [addAgentRoutes, addMemoryRoutes, addKnowledgeRoutes]) addRoutes(router, context);
  return Router().use(
    '/v2',
    uploadRoutes(context),
    requireKey(context.auth),
    refuseOtherMethods(router),
    notFound,
    errorHandler(context, renderError),
  );
}
