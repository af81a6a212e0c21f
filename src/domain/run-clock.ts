/**
 * How much of its time limit a run has used. It may overstate that, since it goes on through a queue or an outage. So a
 * run isn't ended by it until it has been checked against the work that was really done: see `runs/time-limit.ts`.
 */
export class RunClock {
  private usedMs = 0;
  private runningSince: number | undefined;

  get isRunning(): boolean {
    return this.runningSince !== undefined;
  }

  /** When `limitMs` will be used up, if the clock runs from `now` at the latest. */
  reaches(limitMs: number, now: number): number {
    return (this.runningSince ?? now) + limitMs - this.usedMs;
  }

  /** Lets it run or stops it, at the time `at`. */
  set(isRunning: boolean, at: number): void {
    if (isRunning === this.isRunning) return;
    this.usedMs += Math.max(0, at - (this.runningSince ?? at));
    this.runningSince = isRunning ? at : undefined;
  }

  correct(usedMs: number, at: number): void {
    this.usedMs = usedMs;
    if (this.isRunning) this.runningSince = at;
  }
}
