import { Router } from 'express';
import { z } from 'zod';
import { figures, figuresByKey, figuresOf, incidents } from '../../domain/cost/statistics.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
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

export const statistics = z.object({
  total: figures,
  incidents: incidents.describe("Of the runs that have ended, sub-agents' included"),
  periods: z.array(figures.extend({ from: z.iso.datetime() })),
  agents: z.array(figures.extend({ agent: z.string() })),
});
export type Statistics = z.infer<typeof statistics>;

export const backlog = z.object({ queued: z.int(), running: z.int(), waiting: z.int() });
export type Backlog = z.infer<typeof backlog>;

export const fleet = z.object({
  workers: z.array(z.object({ id: z.string(), seenAt: z.iso.datetime(), steps: z.int() })),
  waitingTasks: z
    .int()
    .nullable()
    .describe("Temporal's estimate of the tasks that no worker has taken. Null if Temporal doesn't answer"),
});
export type Fleet = z.infer<typeof fleet>;

export function overviewRoutes({ engine: { store, workflows } }: ApiContext): Router {
  const router = Router();

  router
    .route(`${WORKSPACE}/statistics`)
    .get(async (req, res) => {
      const workspace = await workspaceOf(store, req);
      const { agent, periodMs, periods, ...query } = parseOrRefuse(statisticsQuery, req.query);
      const start = query.from?.getTime() ?? Date.now() - periods * periodMs;
      const startOf = (period: number): Date => new Date(start + period * periodMs);
      const agentId = agent === undefined ? undefined : (await agentNamed(store, workspace, agent))._id;
      const filter = { workspaceId: workspace._id, agentId, from: startOf(0), before: startOf(periods) };

      const [overTime, ofAgents, counted] = await Promise.all([
        store.tallies.byPeriod(filter, periodMs),
        store.tallies.byAgent(filter),
        store.tallies.incidents(filter),
      ]);
      const byPeriod = figuresByKey(overTime);
      res.json({
        total: figuresOf(overTime),
        incidents: counted,
        periods: Array.from({ length: periods }, (_, period) => ({
          from: startOf(period).toISOString(),
          ...(byPeriod.get(period) ?? figuresOf([])),
        })),
        agents: [...figuresByKey(ofAgents)]
          .map(([slug, ofAgent]) => ({ agent: slug, ...ofAgent }))
          .sort((a, b) => b.runs - a.runs || a.agent.localeCompare(b.agent)),
      } satisfies Statistics);
    })
    .all(onlyAllow('GET'));

  router
    .route(`${WORKSPACE}/backlog`)
    .get(async (req, res) => {
      const workspaceId = (await workspaceOf(store, req))._id;
      const counts = backlog
        .keyof()
        .options.map(async (status) => [status, await store.runs.count({ workspaceId, statuses: [status] })]);
      res.json(Object.fromEntries(await Promise.all(counts)));
    })
    .all(onlyAllow('GET'));

  router
    .route('/workers')
    .get(async (_req, res) => {
      const [workers, waitingTasks] = await Promise.all([store.workers.list(), workflows.backlog().catch(() => null)]);
      res.json({
        workers: workers.map(({ _id, seenAt, claims }) => ({
          id: _id,
          seenAt: seenAt.toISOString(),
          steps: claims.length,
        })),
        waitingTasks,
      } satisfies Fleet);
    })
    .all(onlyAllow('GET'));

  return router;
}
