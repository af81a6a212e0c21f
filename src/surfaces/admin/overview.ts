import type { Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { count, instant } from '../../http/query.js';
import { agentNamed, WORKSPACE, workspaceOf } from './scope.js';

const DAY_MS = 86_400_000;

export const statisticsQuery = z.strictObject({
  from: instant.optional().describe('By default, such that the last period ends now'),
  periodMs: count
    .pipe(
      z
        .number()
        .min(1_000)
        .max(31 * DAY_MS),
    )
    .default(DAY_MS / 24),
  periods: count.pipe(z.number().min(1).max(200)).default(24),
  agent: z.string().optional(),
});

export function addOverviewRoutes(router: Router, context: ApiContext): void {
  const { overview } = context;

  router.get(`${WORKSPACE}/statistics`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { agent, ...periods } = parseOrRefuse(statisticsQuery, req.query);
    const agentId = agent === undefined ? undefined : (await agentNamed(context, workspace, agent))._id;
    res.json(await overview.statistics({ workspaceId: workspace._id, agentId }, periods));
  });

  router.get(`${WORKSPACE}/backlog`, async (req, res) => {
    res.json(await overview.backlog((await workspaceOf(context, req))._id));
  });

  router.get('/workers', async (_req, res) => void res.json(await overview.fleet()));
}
