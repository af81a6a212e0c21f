import type { RunEvent } from './event.js';

/**
 * How much of its time limit a run has used. It may overstate that, since it goes on through a queue or an outage. So a
 * run isn't ended by it until it has been checked against the work that was really done: see `runs/time-limit.ts`.
 */
export class RunClock {
  private usedMs = 0;
  private runningSince: number | undefined;
  /** The run waits for a worker or for its turn at a model, and the clock starts with its next step. */
  private isIdle = true;

  get isRunning(): boolean {
    return this.runningSince !== undefined;
  }

  /** When `limitMs` will be used up, if the clock runs from `now` at the latest. */
  reaches(limitMs: number, now: number): number {
    return (this.runningSince ?? now) + limitMs - this.usedMs;
  }

  /** `isPaused` says whether the run waits for a person or a client, after this event. */
  apply(event: RunEvent, isPaused: boolean): void {
    if ('worker' in event) this.isIdle = false;
    if (event.type === 'model_queued') this.isIdle = true;
    if (event.type === 'clock_corrected') {
      this.usedMs = event.usedMs;
      this.runningSince = undefined;
      this.isIdle = event.isIdle;
    }
    const shouldRun = !this.isIdle && !isPaused;
    if (shouldRun === this.isRunning) return;
    const at = event.type === 'run_suspended' ? event.since : event.at;
    this.usedMs += Math.max(0, at - (this.runningSince ?? at));
    this.runningSince = shouldRun ? at : undefined;
  }
}
