import type { Express } from 'express';
import type { ApiContext } from '../http/api-context.js';
import { createApp } from '../http/app.js';
import type { Surface } from '../http/openapi/description.js';
import { openApiRoutes } from '../http/openapi/routes.js';
import { serverSurface } from '../http/openapi/server-surface.js';
import { oauthClientRoutes } from '../surfaces/admin/mcp-connections.js';
import { OAUTH_CLIENT_OPERATIONS } from '../surfaces/admin/openapi/mcp-connections.js';
import { adminSurface } from '../surfaces/admin/openapi/surface.js';
import { adminRoutes } from '../surfaces/admin/routes.js';
import { CONSOLE_OPERATIONS } from '../surfaces/console/openapi.js';
import { consoleRoutes } from '../surfaces/console/routes.js';
import { invokeSurface } from '../surfaces/invoke/openapi.js';
import { invokeRoutes } from '../surfaces/invoke/routes.js';
import { runsSurface } from '../surfaces/runs/openapi.js';
import { runsRoutes } from '../surfaces/runs/routes.js';
import { sessionsSurface } from '../surfaces/sessions/openapi.js';
import { sessionsRoutes } from '../surfaces/sessions/routes.js';
import { streamRunSurface } from '../surfaces/stream-run/openapi.js';
import { streamRunRoutes } from '../surfaces/stream-run/routes.js';
import { triggerSurface } from '../surfaces/trigger/openapi.js';
import { triggerRoutes } from '../surfaces/trigger/routes.js';

/** In the order of the OpenAPI document. */
export const SURFACES: Surface[] = [
  invokeSurface,
  runsSurface,
  sessionsSurface,
  triggerSurface,
  streamRunSurface,
  adminSurface,
  { ...serverSurface, operations: { ...serverSurface.operations, ...OAUTH_CLIENT_OPERATIONS, ...CONSOLE_OPERATIONS } },
];

/** All that an API process serves. */
export function apiApp(context: ApiContext): Express {
  return createApp(context, [
    runsRoutes(context),
    invokeRoutes(context),
    triggerRoutes(context),
    sessionsRoutes(context),
    streamRunRoutes(context),
    adminRoutes(context),
    oauthClientRoutes(context),
    consoleRoutes(),
    openApiRoutes(SURFACES, context.publicUrl),
  ]);
}
