import type { Logger } from 'pino';
import { loadRevision } from '../agents/revisions.js';
import { found, Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { parseJson } from '../domain/json/json.js';
import type { FiringResult } from '../domain/log/step.js';
import type { RunEnder } from '../runs/end/ender.js';
import type { StoredRun } from '../runs/start/creator.js';
import type { RunStarter } from '../runs/start/starter.js';
import type { ScheduleRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { TemporalSchedules } from '../temporal/schedules.js';

/** Makes the runs of schedules. */
export class ScheduleRunner {
  constructor(
    private readonly store: Pick<Store, 'agents' | 'schedules' | 'runs' | 'events'>,
    private readonly runs: Pick<RunStarter, 'accept' | 'launch'>,
    private readonly ender: Pick<RunEnder, 'cancel'>,
    private readonly temporal: Pick<TemporalSchedules, 'remove'>,
    private readonly logger: Logger,
  ) {}

  /** Accepts a run that an operator asks for, whatever the schedule's times and overlap rule. The caller launches it. */
  async runNow(row: ScheduleRow, idempotencyKey?: string): Promise<StoredRun> {
    const run = await this.accept(row, idempotencyKey);
    const firing = { at: new Date(), result: 'started', runId: run.row._id } as const;
    if (run.isNew) await this.store.schedules.noteFiring(row._id, firing);
    return run;
  }

  /**
   * Makes the run of one firing. Safe to repeat, since the firing's id is the run's idempotency key. `busy` means that
   * it must be called again, once the run before it has ended.
   */
  async fire(scheduleId: string, firingId: string): Promise<FiringResult | 'busy'> {
    const { store, runs, logger } = this;
    const row = await store.schedules.get(scheduleId);
    if (!row) {
      // Temporal remembers a schedule that MongoDB doesn't, as after the restore of an older backup.
      await this.temporal.remove(scheduleId);
      return 'skipped';
    }
    if (row.suspended || dueTimeOf(firingId) < (row.notBefore?.getTime() ?? 0)) return 'skipped';
    const at = new Date();
    // No caller's key can clash with this one, since a header can't hold a line break.
    const key = `schedule\n${firingId}`;
    const isRetry = (await store.runs.byIdempotencyKey(row.workspaceId, key)) !== null;
    if (!isRetry && (row.deletedAt || row.paused)) return 'skipped';

    const earlier = row.overlap === 'allow' ? [] : await this.unfinishedRuns(scheduleId, key);
    if (!isRetry && earlier.length > 0 && row.overlap === 'queue') return 'busy';
    if (!isRetry && earlier.length > 0 && row.overlap === 'skip') {
      await store.schedules.noteFiring(scheduleId, { at, result: 'skipped', runId: null });
      return 'skipped';
    }

    try {
      const run = await this.accept(row, key);
      faultPoint('schedule:run-made');
      // Only now, so that a firing that is refused costs the earlier run nothing.
      if (row.overlap === 'cancel') for (const runId of earlier) await this.ender.cancel(runId);
      // No caller waits for an answer, so a start that fails is left to the reconciler and doesn't end the run.
      await runs.launch({ ...run, isNew: false });
      await store.schedules.noteFiring(scheduleId, { at, result: 'started', runId: run.row._id });
      return 'started';
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const { code, message } = error;
      logger.warn({ scheduleId, cause: code }, `The schedule "${row.name}" of ${row.agentSlug} could not start a run`);
      await store.schedules.noteFiring(scheduleId, { at, result: 'refused', runId: null }, { code, message, at });
      return 'refused';
    }
  }

  /** An ordinary run of the agent's published revision, with the schedule's inputs. */
  private async accept(row: ScheduleRow, idempotencyKey?: string): Promise<StoredRun> {
    const { agents } = this.store;
    const { _id: id, name, workspaceId, agentId } = row;
    return this.runs.accept({
      agent: await loadRevision(agents, found(await agents.find(workspaceId, agentId), 'Agent')),
      inputs: parseJson(row.inputs),
      surface: 'schedule',
      schedule: { id, name },
      keyId: null,
      idempotencyKey,
      // A retry is the same request, even if the schedule has been edited since the first try.
      fingerprint: `schedule ${id}`,
    });
  }

  /** Those from before the firing's own, if it has one: a late attempt must not cancel the runs of later firings. */
  private async unfinishedRuns(scheduleId: string, key: string): Promise<string[]> {
    const ids: string[] = [];
    for (const { _id, idempotency } of await this.store.runs.unfinishedOfSchedule(scheduleId)) {
      if (idempotency?.key === key) break;
      // A row lags its log by a moment.
      if (!(await this.store.events.head(_id)).end) ids.push(_id);
    }
    return ids;
  }
}

/** Temporal ends a firing's id with the time that it was due. */
function dueTimeOf(firingId: string): number {
  return Date.parse(/\d{4}-\d\d-\d\dT[\d:.]+Z$/.exec(firingId)?.[0] ?? '');
}
