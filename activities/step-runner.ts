import { ApplicationFailure, Context } from '@temporalio/activity';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { RetryLater, RunDeleted } from '../src/domain/errors.js';
import { errored } from '../src/domain/log/ending.js';
import { progressOf } from '../src/domain/log/next-step.js';
import type { RunState } from '../src/domain/log/run-state.js';
import { type Progress, type StepInput, summaryOf, type WorkStep } from '../src/domain/log/step.js';
import type { LoopDependencies } from '../src/loop/host.js';
import { runLoop } from '../src/loop/loop.js';
import { RunContext } from '../src/loop/run-context.js';
import { asUnavailable } from '../src/store/database.js';
import type { OpenLogs } from '../src/worker/open-logs.js';
import type { Retries, Retry } from '../src/worker/retries.js';
import { withHeartbeat } from './heartbeat.js';

const OUTAGE_RETRY_MS = { step: 100, longest: 10_000 };

/** A fault of our own is tried this often before it ends the run. */
const FAULT_ATTEMPTS = 3;

const DELETED: Progress = {
  seq: Number.MAX_SAFE_INTEGER,
  step: { kind: 'ended', turn: 0, status: 'errored', errorCode: 'deleted' },
};

export interface WorkerLimits {
  slots: number;
  /** Fires when this worker begins to stop. */
  draining: AbortSignal;
  /** Fires when its grace period is over. */
  stopping: AbortSignal;
}

/** An activity's attempt, while it runs. */
interface Attempt {
  runId: string;
  /** The step in hand. */
  step?: WorkStep;
  did?: string[];
}

/** Temporal's side of a step: the heartbeat, the time slice, and what Temporal is told of a result or a failure. */
export class StepRunner {
  private readonly attempts = new Set<Attempt>();
  private readonly faults = new LRUCache<string, number>({ max: 1_000 });

  constructor(
    private readonly loop: LoopDependencies,
    private readonly logs: OpenLogs,
    private readonly retries: Retries,
    private readonly worker: WorkerLimits,
    private readonly logger: Logger,
  ) {}

  /** The runs that have an activity here. */
  get runIds(): string[] {
    return [...new Set([...this.attempts].map(({ runId }) => runId))];
  }

  /** Does a step, and goes on with those that follow until `sliceMs` have passed. */
  slice(input: StepInput, first: (state: RunState) => WorkStep, sliceMs: number): Promise<Progress> {
    const endsAt = performance.now() + sliceMs;
    const { draining, slots } = this.worker;
    return this.run(input, async (run, attempt) => {
      attempt.did = await runLoop(run, first(run.state), {
        isRetry: Context.current().info.attempt > 1,
        hasRoomFor: (steps) =>
          performance.now() < endsAt &&
          !draining.aborted &&
          !run.signals.dismissed.aborted &&
          // Temporal counts a slice as one step, so calls side by side take only from slots that are plainly spare.
          (steps === 1 || this.stepsInHand + steps <= slots / 2),
        onStep: (step) => Object.assign(attempt, { step }),
      });
    });
  }

  /** Runs `work` as an activity, and says what is due next. */
  async run(input: StepInput, work: (run: RunContext, attempt: Attempt) => Promise<unknown>): Promise<Progress> {
    const { runId } = input;
    const { info, cancellationSignal: dismissed } = Context.current();
    const { stopping } = this.worker;
    const attempt: Attempt = { runId };
    const inHand = (): string | undefined => attempt.step && summaryOf(attempt.step);
    let retry: Retry | undefined;

    const advance = async (): Promise<Progress> => {
      if (info.attempt > 1) retry = await this.retries.begin(runId, () => stopping.aborted || dismissed.aborted);
      const log = await this.logs.open(runId, retry ? undefined : input.seq);
      if (log.state.seq === 0) return DELETED;

      const run = new RunContext(log, this.loop, { stopping, dismissed, onClaiming: retry?.end });
      const fatal = retry?.fatal;
      if (fatal) await run.host.end(log, () => errored('worker_crashed', fatal));
      // A clock that ran on in the queue would make the step look overdue.
      await run.host.correctClock(log, Date.now());
      if (!log.state.isDamaged && !fatal) await work(run, attempt);
      await run.endIfDue();
      await this.logs.close(log);
      return { ...progressOf(log.state, Date.now()), did: attempt.did };
    };
    const unlessDeleted = async (error: unknown): Promise<Progress> => {
      if (!(error instanceof RetryLater)) this.logs.forget(runId);
      if (!(error instanceof RunDeleted)) throw error;
      await this.logs.purge(runId);
      return DELETED;
    };
    this.attempts.add(attempt);
    dismissed.addEventListener('abort', () => this.logs.suspect(runId));
    try {
      return await withHeartbeat(() => advance().catch(unlessDeleted), inHand);
    } catch (error) {
      throw this.failureFor(runId, `${runId}/${info.activityId}/${inHand()}`, error, info.attempt);
    } finally {
      this.attempts.delete(attempt);
      await retry?.end();
    }
  }

  private get stepsInHand(): number {
    return [...this.attempts].reduce((sum, { step }) => sum + (step?.kind === 'tools' ? step.calls.length : 1), 0);
  }

  /** An error's own text may quote a prompt or a result, so it goes to our log and never into Temporal's history. */
  private failureFor(runId: string, step: string, err: unknown, attempt: number): ApplicationFailure {
    if (err instanceof RetryLater) {
      const nextRetryDelay = Math.max(1, Math.ceil(err.delayMs));
      return ApplicationFailure.create({ type: 'RetryLater', message: err.message, nextRetryDelay });
    }
    const outage = asUnavailable(err);
    if (outage) {
      this.logger.warn({ runId }, `A step will be tried again: ${outage.message}`);
      // Each attempt may log a claim, so they grow rarer as the outage goes on.
      const nextRetryDelay = Math.min(attempt * OUTAGE_RETRY_MS.step, OUTAGE_RETRY_MS.longest);
      return ApplicationFailure.create({ type: 'Unavailable', message: 'A store is unavailable', nextRetryDelay });
    }
    this.logger.error({ runId, err }, 'A step failed through a fault in Holdfast');
    const faults = (this.faults.get(step) ?? 0) + 1;
    this.faults.set(step, faults);
    const message = "A fault in Holdfast; see the worker's log";
    return ApplicationFailure.create({ type: 'InternalError', message, nonRetryable: faults >= FAULT_ATTEMPTS });
  }
}
