import { ApplicationFailure, Context } from '@temporalio/activity';
import { LRUCache } from 'lru-cache';
import { MB } from '../../src/domain/bytes.js';
import { RetryLater, RunDeleted } from '../../src/domain/errors.js';
import { errored } from '../../src/domain/log/ending.js';
import { progressOf } from '../../src/domain/log/next-step.js';
import type { Progress, StepInput } from '../../src/domain/log/step.js';
import { endRun } from '../../src/runs/end.js';
import type { Engine } from '../../src/runs/engine.js';
import { publishWaits } from '../../src/runs/publish.js';
import { asUnavailable } from '../../src/store/database.js';
import { RunLog } from '../../src/store/run-log.js';
import { Isolation } from './isolation.js';
import { beginPreparation, type Preparation } from './preparation.js';
import type { Presence } from './presence.js';
import { StepContext } from './step-context.js';

const HEARTBEAT_MS = 500;

/** A result in hand is worth waiting for the store: given up, it is a call to repeat or an unknown outcome. */
const STORE_PATIENCE_MS = 10 * 60_000;

const OUTAGE_RETRY_MS = { step: 100, longest: 10_000 };

/** A fault of our own is tried this often before it ends the run. */
const FAULT_ATTEMPTS = 3;

const DELETED: Progress = {
  seq: Number.MAX_SAFE_INTEGER,
  step: { kind: 'ended', turn: 0, status: 'errored', errorCode: 'deleted' },
};

type Work = (step: StepContext) => Promise<unknown>;

/** What every activity has in common: the heartbeat, the log, the run's ending, and what Temporal is told of a failure. */
export class StepRunner {
  /** How many steps are under way. */
  busy = 0;
  /** A run's next step usually comes to the same worker, which then reads only the log's new end. */
  private readonly logs = new LRUCache<string, RunLog>({
    max: 1_000,
    maxSize: 512 * MB,
    ttl: 60_000,
    ttlAutopurge: true,
    sizeCalculation: ({ state }) => state.size.bytes + 1,
  });
  private readonly isolation = new Isolation();
  private readonly published = new WeakMap<RunLog, number>();
  private readonly faults = new LRUCache<string, number>({ max: 1_000 });

  /** `stopping` fires when this worker's grace period is over. */
  constructor(
    private readonly engine: Engine,
    private readonly presence: Presence,
    private readonly stopping: AbortSignal,
  ) {}

  /** Whether the step before this one was done here. */
  hasFollowed({ runId, seq = Infinity }: StepInput): boolean {
    return (this.logs.get(runId)?.state.seq ?? 0) >= seq;
  }

  /** Runs `work` as an activity, ends the run if that is then due, and says what is due next. */
  async run({ runId, seq }: StepInput, work: Work): Promise<Progress> {
    const activity = Context.current();
    const { attempt, activityId } = activity.info;
    // From a timer, since a silent model or a slow tool is no sign of a dead worker.
    const heartbeat = setInterval(() => activity.heartbeat(), HEARTBEAT_MS);
    const dismissed = activity.cancellationSignal;
    let retry: Preparation | undefined;
    try {
      if (attempt > 1) {
        const means = { runs: this.engine.store.runs, presence: this.presence, isolation: this.isolation };
        retry = await beginPreparation(runId, means, () => this.stopping.aborted || dismissed.aborted);
      }
      const progress = await this.advance(runId, retry ? undefined : seq, work, dismissed, retry);
      if (progress.step.kind === 'ended') this.logs.delete(runId);
      return progress;
    } catch (error) {
      throw this.failureFor(runId, `${runId}/${activityId}`, error, attempt);
    } finally {
      await retry?.end();
      clearInterval(heartbeat);
    }
  }

  /** Runs `work` before its activity has come. Whatever stops it is logged, and left for that activity to meet. */
  async runAhead({ runId, seq }: StepInput, work: Work): Promise<void> {
    await this.advance(runId, seq, work, AbortSignal.abort()).catch((error) => this.failureFor(runId, runId, error));
  }

  /** Reads the log of a run whose first step is on its way here. If the read fails, that step makes its own. */
  readAhead(runId: string): void {
    if (!this.logs.has(runId))
      this.logOf(runId)
        .sync()
        .catch(() => undefined);
  }

  private logOf(runId: string): RunLog {
    const log = this.logs.get(runId) ?? new RunLog(runId, this.engine.store.events, STORE_PATIENCE_MS);
    this.logs.set(runId, log);
    return log;
  }

  private async advance(
    runId: string,
    seq: number | undefined,
    work: Work,
    dismissed: AbortSignal,
    retry?: Preparation,
  ): Promise<Progress> {
    const log = this.logOf(runId);
    this.busy++;
    try {
      // A read fails at once if the store is down, so that a worker that is cut off leaves the step to another. One that
      // has just written all that the workflow knows of needs none: what it has missed will conflict with its next write.
      const state = await log.sync(log.isInTouch ? seq : undefined);
      if (state.seq === 0) return DELETED;

      const fatal = retry?.fatal;
      if (fatal) await endRun(this.engine, log, () => errored('worker_crashed', fatal), { byWorkflow: true });

      const signals = { stopping: this.stopping, dismissed, onClaiming: retry?.end };
      const step = new StepContext(log, this.engine, this.presence, signals, this.isolation);
      // A clock that ran on in the queue would make the step look overdue.
      await step.correctClock(Date.now());
      if (!state.isDamaged && !fatal) await work(step);
      await step.endIfDue();
      const { changedAt } = state.waits;
      if (changedAt > (this.published.get(log) ?? 0)) {
        await publishWaits(this.engine, log, { wake: false });
        this.published.set(log, changedAt);
      }
      // The step may have outlasted the log's place in the cache, which weighs a log only as it comes in.
      this.logs.delete(runId);
      this.logs.set(runId, log);
      return progressOf(state, Date.now());
    } catch (error) {
      if (!(error instanceof RunDeleted)) throw error;
      // This attempt may have written something before it found out.
      await this.engine.store.events.purge(runId);
      this.logs.delete(runId);
      return DELETED;
    } finally {
      this.busy--;
    }
  }

  /** An error's own text may quote a prompt or a result, so it goes to our log and never into Temporal's history. */
  private failureFor(runId: string, step: string, err: unknown, attempt = 1): ApplicationFailure {
    if (err instanceof RetryLater) {
      const nextRetryDelay = Math.max(1, Math.ceil(err.delayMs));
      return ApplicationFailure.create({ type: 'RetryLater', message: err.message, nextRetryDelay });
    }
    const outage = asUnavailable(err);
    if (outage) {
      this.engine.logger.warn({ runId }, `A step will be tried again: ${outage.message}`);
      // Each attempt may log a claim, so they grow rarer as the outage goes on.
      const nextRetryDelay = Math.min(attempt * OUTAGE_RETRY_MS.step, OUTAGE_RETRY_MS.longest);
      return ApplicationFailure.create({ type: 'Unavailable', message: 'A store is unavailable', nextRetryDelay });
    }
    this.engine.logger.error({ runId, err }, 'A step failed through a fault in Holdfast');
    const faults = (this.faults.get(step) ?? 0) + 1;
    this.faults.set(step, faults);
    const message = "A fault in Holdfast; see the worker's log";
    return ApplicationFailure.create({ type: 'InternalError', message, nonRetryable: faults >= FAULT_ATTEMPTS });
  }
}
