/** How much of a run's life doesn't count against its time limit: its wait in a thread, and those for a person or a client. */
export class RunClock {
  stoppedMs = 0;
  private stoppedSince: number | undefined;

  get isStopped(): boolean {
    return this.stoppedSince !== undefined;
  }

  /** Stops it or lets it go on, at the time `at`. Returns whether that is a change. */
  set(isStopped: boolean, at: number): boolean {
    if (isStopped === this.isStopped) return false;
    this.stoppedMs += Math.max(0, at - (this.stoppedSince ?? at));
    this.stoppedSince = isStopped ? at : undefined;
    return true;
  }
}
