import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound } from '../../http/errors.js';
import { checkFields } from '../../http/unknown-fields.js';
import { agentCheckRoutes } from './agent-checks.js';
import { agentRoutes } from './agents.js';
import { approvalRoutes } from './approvals.js';
import { branchRoutes } from './branches.js';
import { renderError } from './errors.js';
import { holdRoutes } from './holds.js';
import { keyRoutes } from './keys.js';
import { knowledgeRoutes } from './knowledge.js';
import { ADMIN } from './openapi/paths.js';
import { adminSurface } from './openapi/surface.js';
import { overviewRoutes } from './overview.js';
import { runRoutes } from './runs.js';
import { scheduleRoutes } from './schedules.js';
import { secretRoutes } from './secrets.js';
import { requireCredentials, signInRoutes } from './sign-in.js';
import { webhookRoutes } from './webhooks.js';
import { workspaceRoutes } from './workspaces.js';

export function adminRoutes(context: ApiContext): Router {
  const info = Router().get('/', (_req, res) => void res.json({ publicUrl: context.publicUrl }));
  const parts = [
    signInRoutes,
    workspaceRoutes,
    agentRoutes,
    agentCheckRoutes,
    scheduleRoutes,
    keyRoutes,
    secretRoutes,
    runRoutes,
    branchRoutes,
    webhookRoutes,
    approvalRoutes,
    knowledgeRoutes,
    overviewRoutes,
    holdRoutes,
  ].map((routes) => routes(context));
  const v1 = Router().use('/v1', checkFields(adminSurface.operations, ADMIN), info, ...parts);
  const errors = errorHandler(context, renderError);
  return Router().use('/admin', requireCredentials(context), v1, notFound, errors);
}
