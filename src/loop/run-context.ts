import { RetryLater } from '../domain/errors.js';
import type { RunEvent } from '../domain/log/event.js';
import { causeDue, type Due, whatIsDue } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';
import type { Decision, RunLog } from '../store/run-log.js';
import type { Host, LoopDependencies } from './host.js';

export interface AttemptSignals {
  /** Fires when this worker must stop, calls in flight included. */
  stopping: AbortSignal;
  /** Fires when whoever asked for this attempt no longer wants it. */
  dismissed: AbortSignal;
  /** Called before each try at a claim. */
  onClaiming?(): Promise<void>;
}

/** One attempt's view of a run, which its steps share. */
export class RunContext {
  readonly host: Host;
  private readonly unfinished = new Set<Promise<void>>();
  private onResult = (): void => undefined;

  constructor(
    readonly log: RunLog,
    readonly dependencies: LoopDependencies,
    readonly signals: AttemptSignals,
  ) {
    this.host = dependencies.host;
  }

  get state(): RunState {
    return this.log.state;
  }

  get due(): Due {
    return whatIsDue(this.state, Date.now());
  }

  get blobs(): RunBlobs {
    return this.host.blobsOf(this.state);
  }

  get workerId(): string {
    return this.dependencies.lease.workerId;
  }

  async endIfDue(): Promise<void> {
    const now = Date.now();
    await this.host.correctClock(this.log, now);
    await this.host.end(this.log, (state) => causeDue(state, now));
  }

  /** Leaves the wait after a failed attempt to the caller, so that it holds no worker slot. */
  waitForRetry(attempts = this.state.attempts): void {
    const delayMs = (attempts.last?.retryAt ?? 0) - Date.now();
    if (delayMs > 0) throw new RetryLater("An attempt failed; the run's log says why", delayMs);
  }

  /**
   * Runs a step until the next one can be decided. With `appendPaired`, that is before the step's result is stored, so
   * that the result and the next claim share a flush of the journal. The rest of the step goes on beside the next.
   */
  async untilResult(step: () => Promise<void>): Promise<void> {
    const hasResult = new Promise<void>((resolve) => {
      this.onResult = resolve;
    });
    const whole = step();
    const forget = (): void => void this.unfinished.delete(whole);
    // One that fails after its result stays listed, for `settle` to throw.
    whole.then(forget, () => undefined);
    await Promise.race([whole, hasResult.then(() => this.unfinished.add(whole))]);
  }

  appendPaired(decide: Decision): Promise<RunEvent | undefined> {
    return this.log.appendPaired(decide, this.onResult);
  }

  /** Waits for what is left of every step, after which the state holds nothing of theirs that isn't stored. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.unfinished);
    await Promise.all(this.unfinished);
  }
}
