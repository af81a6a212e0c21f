import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound, refuseOtherMethods } from '../../http/errors.js';
import { checkFields } from '../../http/unknown-fields.js';
import { addAgentCheckRoutes } from './agent-checks.js';
import { addAgentRoutes } from './agents.js';
import { addApprovalRoutes } from './approvals.js';
import { addBranchRoutes } from './branches.js';
import { renderError } from './errors.js';
import { addHoldRoutes } from './holds.js';
import { addKeyRoutes } from './keys.js';
import { addKnowledgeRoutes } from './knowledge.js';
import { addMcpConnectionRoutes } from './mcp-connections.js';
import { ADMIN } from './openapi/paths.js';
import { adminSurface } from './openapi/surface.js';
import { addOverviewRoutes } from './overview.js';
import { addRunRoutes } from './runs.js';
import { addScheduleRoutes } from './schedules.js';
import { addSecretRoutes } from './secrets.js';
import { addSignInRoutes, requireCredentials } from './sign-in.js';
import { addWebhookRoutes } from './webhooks.js';
import { addWorkspaceRoutes } from './workspaces.js';

export function adminRoutes(context: ApiContext): Router {
  const info = Router().get('/', (_req, res) => void res.json({ publicUrl: context.publicUrl }));
  const router = Router();
  const parts = [
    addSignInRoutes,
    addWorkspaceRoutes,
    addAgentRoutes,
    addAgentCheckRoutes,
    addScheduleRoutes,
    addKeyRoutes,
    addSecretRoutes,
    addMcpConnectionRoutes,
    addRunRoutes,
    addBranchRoutes,
    addWebhookRoutes,
    addApprovalRoutes,
    addKnowledgeRoutes,
    addOverviewRoutes,
    addHoldRoutes,
  ];
  for (const addRoutes of parts) addRoutes(router, context);
  const v1 = Router().use('/v1', checkFields(adminSurface.operations, ADMIN), info, refuseOtherMethods(router));
  const errors = errorHandler(context, renderError);
  return Router().use('/admin', requireCredentials(context), v1, notFound, errors);
}
