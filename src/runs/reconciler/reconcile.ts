import type { WorkflowExecutionStatusName } from '@temporalio/client';
import pLimit from 'p-limit';
import { every } from '../../domain/every.js';
import { type Cause, type Ending, errored } from '../../domain/log/ending.js';
import { nextExpiry } from '../../domain/log/next-step.js';
import type { RunRow } from '../../store/collections.js';
import { OUTAGE_BEAT_MS } from '../../store/outages.js';
import type { RunLog } from '../../store/run-log.js';
import { CHECK_EVERY_MS } from '../../store/run-rows.js';
import { TemporalUnavailable } from '../../temporal/workflows.js';
import { releaseHeldRuns } from '../concurrency.js';
import { expireWaits } from '../decide.js';
import { deleteExpiredRuns, purgeRun } from '../delete.js';
import { endRun, recordEnding, settleRun } from '../end.js';
import type { Engine } from '../engine.js';
import { publishWaits } from '../publish.js';
import { abandonStart } from '../start.js';
import { takeTurn } from '../take-turn.js';
import { endIfDue } from '../time-limit.js';
import { WorkerWatch } from './worker-watch.js';

const ROUND_MS = 500;
const RUNS_PER_ROUND = 100;

/** A start that has written no first event after this long has lost its process. */
const ABANDON_AFTER_MS = 5 * 60_000;

/** A sub-agent is left this long for its parent's workflow to start as its child. */
const PARENT_STARTS_WITHIN_MS = 15_000;
const WAKE_AGAIN_AFTER_MS = 5_000;

/** A message with no files to store is given up sooner, since its thread waits for it. */
const ABANDON_MESSAGE_AFTER_MS = 15_000;

const STEP_EVENT = /_(started|finished)$/;

/** What it means for an unfinished run that its workflow has closed. */
const CLOSED: Partial<Record<WorkflowExecutionStatusName, Cause>> = {
  TERMINATED: errored('orphaned_run', "The run's workflow was terminated"),
  TIMED_OUT: errored('orphaned_run', "The run's workflow timed out"),
  CANCELLED: { status: 'cancelled' },
  FAILED: errored('internal_error', "The run's workflow failed"),
  COMPLETED: errored('internal_error', "The run's workflow closed before the run ended"),
};

/**
 * Covers what no worker can: it ends runs that are overdue or orphaned, starts those that have no workflow, and
 * finishes what a crash left undone after an ending. Each act is safe to repeat, so any number may run at once.
 * Returns the function that stops it.
 */
export function startReconciler(engine: Engine): () => Promise<unknown> {
  const { workers, outages } = engine.store;
  // Workers fall silent in a database that takes no writes, so their silence counts only while it takes ours.
  const watch = new WorkerWatch({
    anyAlive: async () => (await workers.anyAlive()) || outages.beat().then(() => false),
  });
  const loops = [
    every(OUTAGE_BEAT_MS, 'Watching for outages', engine.logger, () => outages.beat()),
    every(ROUND_MS, 'Watching for workers', engine.logger, () => watch.look()),
    every(ROUND_MS, 'Reconciling', engine.logger, () => new Round(engine, watch).run()),
  ];
  const { retentionMs } = engine.limits;
  if (retentionMs) {
    const pauseMs = Math.max(ROUND_MS, Math.min(retentionMs / 10, 10_000));
    loops.push(every(pauseMs, 'Deleting expired runs', engine.logger, () => deleteExpiredRuns(engine, retentionMs)));
  }
  return () => Promise.all(loops.map((stop) => stop()));
}

class Round {
  private failure: unknown;
  /** After one outage in a round, Temporal isn't asked again, so that its timeouts don't hold up other runs' deadlines. */
  private isTemporalDown = false;
  /** The workspaces whose held runs have been seen to. */
  private readonly released = new Set<string>();

  constructor(
    private readonly engine: Engine,
    private readonly watch: WorkerWatch,
  ) {}

  async run(): Promise<void> {
    const due = await this.engine.store.runs.takeDue(RUNS_PER_ROUND);
    await pLimit(10).map(due, (run) =>
      this.reconcile(run).catch((error) => {
        this.failure ??= error;
        this.isTemporalDown ||= error instanceof TemporalUnavailable;
      }),
    );
    if (this.failure) throw this.failure;
  }

  private async reconcile(run: RunRow): Promise<void> {
    const { engine } = this;
    const { store, limits } = engine;
    if (run.deleted) return purgeRun(engine, run);
    const head = await store.events.head(run._id);
    if (head.end) {
      if (!run.endedAt) await recordEnding(engine, run._id, head.end, false);
      return this.isTemporalDown ? undefined : settleRun(engine, run._id, head.end);
    }
    if (head.seq === 0) {
      const patienceMs = run.thread && !run.hasUploads ? ABANDON_MESSAGE_AFTER_MS : ABANDON_AFTER_MS;
      if (Date.now() < Math.min(run.createdAt.getTime() + patienceMs, run.deadline.getTime())) return;
      return abandonStart(engine, await store.openLog(run._id), 'The process that took the request stopped');
    }
    if (run.waiting) return this.isTemporalDown ? undefined : takeTurn(engine, run);

    const { waits } = run;
    const isOverdue = Date.now() >= run.deadline.getTime();
    const absenceMs = this.watch.absenceFor(waits?.changedAt ?? run.releasedAt ?? run.createdAt);
    const isOrphaned = run.status !== 'waiting' && absenceMs >= limits.orphanAfterMs;
    const isUnpublished = waits?.seq !== head.seq && (waits?.isOpen || head.type === 'wait_opened');
    const isWakeOwed = isUnpublished || waits?.isWakeOwed;
    if (isOverdue || isOrphaned || (isWakeOwed && !this.isTemporalDown)) {
      const log = await store.openLog(run._id);
      await expireWaits(log);
      if ((await endIfDue(engine, log)) || (isOrphaned && (await this.endOrphan(log, head.seq)))) return;
      const isNews = isWakeOwed || log.state.waits.changedAt > (waits?.seq ?? 0);
      if (!isNews || log.state.waits.changedAt === 0)
        await store.runs.moveDeadline(run, nextExpiry(log.state, Date.now()));
      else if ((await publishWaits(engine, log, { wake: true })).isWakeOwed) this.isTemporalDown = true;
    }
    if (head.seq > 1 && run.status === 'queued') await store.runs.markRunning(run._id);
    // Without its workflow a run gets one step further at most, so while it moves there is no need to ask Temporal.
    const isMoving = STEP_EVENT.test(head.type ?? '') && Date.now() - head.at < CHECK_EVERY_MS;
    if (!this.isTemporalDown && !isMoving) await this.seeToWorkflow(run, head);
  }

  /** If the log has moved since it had `seq` events, a worker may be back. */
  private endOrphan(log: RunLog, seq: number): Promise<Ending | undefined> {
    const message = `No worker was alive for ${this.engine.limits.orphanAfterMs} ms (ORPHAN_AFTER_MS)`;
    return endRun(this.engine, log, (state) =>
      state.seq === seq && !state.isPaused ? errored('orphaned_run', message) : undefined,
    );
  }

  private async seeToWorkflow(run: RunRow, head: { seq: number; type?: string }): Promise<void> {
    const { engine } = this;
    const { store, workflows } = engine;
    if (run.held) {
      if (!this.released.has(run.workspaceId)) {
        this.released.add(run.workspaceId);
        await releaseHeldRuns(engine, run.workspaceId);
      }
      return;
    }
    if (run.hasStaleWorkflow) {
      await workflows.start(run, (await store.openLog(run._id)).state);
      return store.runs.unmark(run._id, 'hasStaleWorkflow');
    }
    const status = await workflows.statusOf(run._id);
    if (status === undefined) {
      if (run.parentId && Date.now() - run.createdAt.getTime() < PARENT_STARTS_WITHIN_MS) return;
      engine.logger.warn({ runId: run._id }, 'A run had no workflow; starting one from its log');
      return workflows.start(run, (await store.openLog(run._id)).state);
    }
    const cause = CLOSED[status];
    if (cause) return void (await endRun(engine, await store.openLog(run._id), () => cause));

    // A power cut can lose a signal that Temporal had acknowledged. It shows as a wait's ending that nothing has followed.
    const hasJustEnded = head.type === 'wait_closed' || (head.type === 'sub_agent_reported' && !run.waits?.isOpen);
    if (hasJustEnded && Date.now() - (run.waits?.changedAt.getTime() ?? 0) > WAKE_AGAIN_AFTER_MS)
      await workflows.wake(run._id, head.seq);
  }
}
