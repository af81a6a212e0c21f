/** Measures by two clocks, since the monotonic one may stand still while a machine is suspended, and the other may be set back. */
export class Stopwatch {
  private readonly monotonic = performance.now();
  private readonly wall = Date.now();

  get elapsedMs(): number {
    return Math.max(performance.now() - this.monotonic, Date.now() - this.wall);
  }
}
