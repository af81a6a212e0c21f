import { z } from 'zod';
import { figures, figuresByKey, figuresOf, incidents } from '../domain/cost/statistics.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';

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

/** Counts of runs and workers, for operators. */
export class Overview {
  constructor(
    private readonly store: Pick<Store, 'tallies' | 'runs' | 'workers'>,
    private readonly workflows: Pick<Workflows, 'backlog'>,
  ) {}

  /** With no `from`, the last period ends now. */
  async statistics(
    scope: { workspaceId: string; agentId?: string },
    { from, periodMs, periods }: { from?: Date; periodMs: number; periods: number },
  ): Promise<Statistics> {
    const { tallies } = this.store;
    const start = from?.getTime() ?? Date.now() - periods * periodMs;
    const startOf = (period: number): Date => new Date(start + period * periodMs);
    const filter = { ...scope, from: startOf(0), before: startOf(periods) };

    const [overTime, ofAgents, counted] = await Promise.all([
      tallies.byPeriod(filter, periodMs),
      tallies.byAgent(filter),
      tallies.incidents(filter),
    ]);
    const byPeriod = figuresByKey(overTime);
    return {
      total: figuresOf(overTime),
      incidents: counted,
      periods: Array.from({ length: periods }, (_, period) => ({
        from: startOf(period).toISOString(),
        ...(byPeriod.get(period) ?? figuresOf([])),
      })),
      agents: [...figuresByKey(ofAgents)]
        .map(([slug, ofAgent]) => ({ agent: slug, ...ofAgent }))
        .sort((a, b) => b.runs - a.runs || a.agent.localeCompare(b.agent)),
    };
  }

  async backlog(workspaceId: string): Promise<Backlog> {
    const count = (status: keyof Backlog): Promise<number> =>
      this.store.runs.count({ workspaceId, statuses: [status] });
    const [queued, running, waiting] = await Promise.all([count('queued'), count('running'), count('waiting')]);
    return { queued, running, waiting };
  }

  async fleet(): Promise<Fleet> {
    const [rows, waitingTasks] = await Promise.all([
      this.store.workers.list(),
      this.workflows.backlog().catch(() => null),
    ]);
    const workers = rows.map((row) => ({ id: row._id, seenAt: row.seenAt.toISOString(), steps: row.claims.length }));
    return { workers, waitingTasks };
  }
}
