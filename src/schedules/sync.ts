import pLimit from 'p-limit';
import type { Logger } from 'pino';
import { loadRevision } from '../agents/revisions.js';
import { every } from '../domain/every.js';
import { faultPoint } from '../domain/fault-point.js';
import type { AgentRow, ScheduleRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { TemporalSchedules } from '../temporal/schedules.js';
import { TemporalUnavailable } from '../temporal/workflows.js';

/** A change takes effect at once. The rounds are for what a crash or an outage has left undone. */
const ROUND_MS = 2_000;
const PER_ROUND = 100;

/**
 * Syncs the schedules' rows with the published agent files, and Temporal with the rows. So neither a crash between two
 * writes nor the loss of Temporal's database loses a schedule.
 */
export class ScheduleSync {
  constructor(
    private readonly store: Pick<Store, 'agents' | 'schedules'>,
    private readonly temporal: Pick<TemporalSchedules, 'set' | 'remove'>,
    private readonly logger: Logger,
  ) {}

  /** Starts the background sync, and returns the function that stops it. Any number may run at once. */
  start(): () => Promise<void> {
    const { agents, schedules } = this.store;
    let hasJustStarted = true;
    return every(ROUND_MS, 'Keeping schedules', this.logger, async () => {
      // A start may well follow a restore.
      if (hasJustStarted) await schedules.makeAllDue();
      hasJustStarted = false;
      for (const agent of await agents.withSchedulesDue(PER_ROUND)) await this.copyFromFile(agent);
      // One at a time, so that an outage costs a round one timeout.
      for (const row of await schedules.due(PER_ROUND)) await this.updateTemporal(row);
    });
  }

  /** Has a change to a schedule's row take effect now. If Temporal is down, the background sync does it later. */
  async apply(id: string): Promise<void> {
    faultPoint('schedule:saved');
    const row = await this.store.schedules.get(id);
    try {
      if (row) await this.updateTemporal(row);
    } catch (error) {
      if (!(error instanceof TemporalUnavailable)) throw error;
      this.logger.warn({ scheduleId: id }, `A schedule's change will take effect later. ${error.message}`);
    }
  }

  /** The same, for an agent that has just had a revision published. */
  async applyAgentFile(agent: AgentRow): Promise<void> {
    faultPoint('schedule:published');
    await pLimit(20).map(await this.copyFromFile(agent), (id) => this.apply(id));
  }

  /** Returns the ids of the schedules that it saved or deleted. */
  private async copyFromFile({ _id, workspaceId }: AgentRow): Promise<Set<string>> {
    const { agents, schedules } = this.store;
    const touched = new Set<string>();
    for (;;) {
      const agent = await agents.find(workspaceId, _id);
      if (!agent?.publishedRevisionId) return touched;
      const { schedules: declared = [] } = (await loadRevision(agents, agent)).definition;
      for (const row of await schedules.list({ agentId: _id })) {
        if (row.source !== 'file' || declared.some(({ name }) => name === row.name)) continue;
        await schedules.markDeleted(row._id);
        touched.add(row._id);
      }
      for (const { name, ...rule } of declared) {
        const row = await schedules.save(agent, name, rule, 'file');
        if (row) touched.add(row._id);
      }
      // If another revision was published meanwhile, these writes may have landed on top of its own.
      if (await agents.markScheduled(agent)) return touched;
    }
  }

  private async updateTemporal(row: ScheduleRow): Promise<void> {
    const { schedules } = this.store;
    if (row.deletedAt) {
      await this.temporal.remove(row._id);
      return schedules.remove(row._id);
    }
    const refusal = await this.temporal.set(row);
    if (refusal) {
      const message = `Temporal refuses the schedule: ${refusal}`;
      this.logger.warn({ scheduleId: row._id }, message);
      await schedules.noteError(row._id, { code: 'invalid_request', message, at: new Date() });
    }
    await schedules.markChecked(row);
  }
}
