import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { requireAdminKey } from '../../http/auth.js';
import { errorHandler, notFound } from '../../http/errors.js';
import { agentRoutes } from './agents.js';
import { approvalRoutes } from './approvals.js';
import { branchRoutes } from './branches.js';
import { keyRoutes } from './keys.js';
import { knowledgeRoutes } from './knowledge.js';
import { runRoutes } from './runs.js';
import { secretRoutes } from './secrets.js';
import { webhookRoutes } from './webhooks.js';
import { workspaceRoutes } from './workspaces.js';

export function adminRoutes(context: ApiContext): Router {
  const info = Router().get('/', (_req, res) => void res.json({ publicUrl: context.publicUrl }));
  const parts = [
    workspaceRoutes,
    agentRoutes,
    keyRoutes,
    secretRoutes,
    runRoutes,
    branchRoutes,
    webhookRoutes,
    approvalRoutes,
    knowledgeRoutes,
  ].map((routes) => routes(context));
  const v1 = Router().use('/v1', info, ...parts);
  const errors = errorHandler(context.engine.logger, ({ code, message, details }) => ({
    error: { code, message, ...details },
  }));
  return Router().use('/admin', requireAdminKey(context.adminKey), v1, notFound, errors);
}
