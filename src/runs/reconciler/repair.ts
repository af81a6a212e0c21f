import type { Logger } from 'pino';
import { type Cause, errored } from '../../domain/log/ending.js';
import { causeDue, nextExpiry } from '../../domain/log/next-step.js';
import type { RunRow } from '../../store/collections.js';
import type { Head } from '../../store/events.js';
import { CHECK_AFTER_MS } from '../../store/run-rows.js';
import type { Store } from '../../store/store.js';
import type { WorkflowStatus, Workflows } from '../../temporal/workflows.js';
import type { RunDeleter } from '../end/deleter.js';
import type { RunEnder } from '../end/ender.js';
import type { RunStarter } from '../start/starter.js';
import { correctClock } from '../time-limit.js';
import { expireWaits } from '../waits/decisions.js';
import type { WaitPublisher } from '../waits/publisher.js';

/** A start that has written no first event after this long has lost its process. */
const ABANDON_AFTER_MS = 5 * 60_000;

/** A message with no files to store is given up sooner, since its thread waits for it. */
const ABANDON_MESSAGE_AFTER_MS = 15_000;

/** A sub-agent is left this long for its parent's workflow to start as its child. */
const PARENT_STARTS_WITHIN_MS = 15_000;
const WAKE_AGAIN_AFTER_MS = 5_000;

/** What it means for an unfinished run that its workflow has closed. */
const CLOSED: Partial<Record<WorkflowStatus, Cause>> = {
  TERMINATED: errored('orphaned_run', "The run's workflow was terminated"),
  TIMED_OUT: errored('orphaned_run', "The run's workflow timed out"),
  CANCELLED: { status: 'cancelled' },
  FAILED: errored('internal_error', "The run's workflow failed"),
  COMPLETED: errored('internal_error', "The run's workflow closed before the run ended"),
};

/** A `sound` run needs no further look until its deadline. One that was `broken` had lost its workflow. */
export type Finding = 'sound' | 'unfinished' | 'broken';

/** What the reconciler knows in one round. */
export interface Conditions {
  /** After one outage in a round, Temporal isn't asked again, so that its timeouts don't hold up other runs' deadlines. */
  isTemporalDown: boolean;
  /** Why a run that has needed a worker since that time must end, if it must. */
  orphanedSince(time: Date): Cause | undefined;
}

/**
 * Looks at one run, and covers what no worker can: it ends a run that is overdue or orphaned, starts one that has no
 * workflow, and finishes what a crash left undone. Each act is safe to repeat, so any number may look at once.
 */
export class RunRepair {
  constructor(
    private readonly store: Store,
    private readonly workflows: Pick<Workflows, 'start' | 'statusOf' | 'wake'>,
    private readonly starter: Pick<RunStarter, 'takeTurn'>,
    private readonly waits: Pick<WaitPublisher, 'publish'>,
    private readonly ender: RunEnder,
    private readonly deleter: Pick<RunDeleter, 'purge'>,
    private readonly logger: Logger,
  ) {}

  async look(run: RunRow, conditions: Conditions): Promise<Finding> {
    const { store, ender } = this;
    if (run.deleted) return this.deleter.purge(run).then(() => 'unfinished');
    const head = await store.events.head(run._id);
    if (head.end) {
      if (!run.endedAt) await ender.record(run._id, head.end, { isSettled: false });
      if (!conditions.isTemporalDown) await ender.settle(run._id, head.end);
      return 'unfinished';
    }
    if (head.seq === 0) {
      const patienceMs = run.thread && !run.hasUploads ? ABANDON_MESSAGE_AFTER_MS : ABANDON_AFTER_MS;
      if (Date.now() >= Math.min(run.createdAt.getTime() + patienceMs, run.deadline.getTime()))
        await ender.abandonStart(await store.openLog(run._id), 'The process that took the request stopped');
      return 'unfinished';
    }
    if (run.waiting) {
      await this.starter.takeTurn(run);
      return run.waiting === 'queue' ? 'sound' : 'unfinished';
    }

    if (await this.seeToLog(run, head, conditions)) return 'unfinished';
    if (head.seq > 1 && run.status === 'queued') await store.runs.markRunning(run._id);
    if (run.held) return 'sound';
    return conditions.isTemporalDown ? 'unfinished' : this.seeToWorkflow(run, head);
  }

  /** Does what time or a crash has made due in the run's log. Says whether that has ended the run. */
  private async seeToLog(run: RunRow, head: Head, conditions: Conditions): Promise<boolean> {
    const { store, ender } = this;
    const { waits } = run;
    const since = waits?.changedAt ?? run.releasedAt ?? run.createdAt;
    const orphaned = run.status === 'waiting' ? undefined : conditions.orphanedSince(since);
    // A worker of an older release doesn't mark its events, so the end of the log is consulted too.
    const isBehind = waits?.seq !== head.seq && (waits?.isOpen || head.type === 'wait_opened');
    const isUnpublished = (run.unpublishedSeq ?? 0) > (waits?.seq ?? 0) || isBehind || waits?.isWakeOwed;
    if (Date.now() < run.deadline.getTime() && !orphaned && (!isUnpublished || conditions.isTemporalDown)) return false;

    const log = await store.openLog(run._id);
    await expireWaits(log);
    const now = Date.now();
    await correctClock(store, log, now);
    // If the log has moved since it was first read, a worker may be back.
    const ending = await ender.end(
      log,
      (state) => causeDue(state, now) ?? (state.seq === head.seq && !state.isPaused ? orphaned : undefined),
    );
    if (ending) return true;
    if (!isUnpublished && log.state.waits.changedAt <= (waits?.seq ?? 0))
      await store.runs.moveDeadline(run, nextExpiry(log.state, Date.now()));
    else if ((await this.waits.publish(log, { wake: true })).isWakeOwed) conditions.isTemporalDown = true;
    return false;
  }

  private async seeToWorkflow(run: RunRow, head: Head): Promise<Finding> {
    const { store, workflows } = this;
    const start = async (): Promise<void> => workflows.start(run, (await store.openLog(run._id)).state);
    if (run.hasStaleWorkflow) {
      await start();
      await store.runs.unmark(run._id, 'hasStaleWorkflow');
      return 'sound';
    }
    // A run that has just made a claim has an activity, so there is no need to ask Temporal.
    if (head.type?.endsWith('_started') && Date.now() - head.at < CHECK_AFTER_MS) return 'sound';
    const status = await workflows.statusOf(run._id);
    if (status === undefined) {
      if (run.parentId && Date.now() - run.createdAt.getTime() < PARENT_STARTS_WITHIN_MS) return 'unfinished';
      this.logger.warn({ runId: run._id }, 'A run had no workflow; starting one from its log');
      await start();
      return 'broken';
    }
    const cause = CLOSED[status];
    if (cause) return this.ender.end(await store.openLog(run._id), () => cause).then(() => 'broken');

    // A power cut can lose a signal that Temporal had acknowledged. It shows as a wait's ending that nothing has followed.
    const hasJustEnded =
      ['wait_closed', 'sub_agent_reported', 'model_admitted'].includes(head.type ?? '') && run.status !== 'waiting';
    if (!hasJustEnded || (head.type === 'sub_agent_reported' && run.waits?.isOpen)) return 'sound';
    if (Date.now() - (run.waits?.changedAt.getTime() ?? 0) > WAKE_AGAIN_AFTER_MS)
      await workflows.wake(run._id, head.seq);
    return 'unfinished';
  }
}
