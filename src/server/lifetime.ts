/** The things that a process has started, to be stopped in the reverse order. */
export class Lifetime {
  private readonly stops: (() => unknown)[] = [];
  private readonly impatience = new AbortController();

  /** Fires when the operator asks a second time. Grace periods end, though children are still stopped in good order. */
  get hurried(): AbortSignal {
    return this.impatience.signal;
  }

  hurry(): void {
    this.impatience.abort();
  }

  onStop(stop: () => unknown): void {
    this.stops.push(stop);
  }

  /** One part's failure to stop doesn't keep the rest running. */
  async stop(report: (error: unknown) => void): Promise<void> {
    for (let stop = this.stops.pop(); stop; stop = this.stops.pop()) {
      await Promise.resolve().then(stop).catch(report);
    }
  }

  /** Fires after `ms`, or sooner if hurried. */
  deadline(ms: number): AbortSignal {
    const controller = new AbortController();
    if (this.hurried.aborted) controller.abort();
    this.hurried.addEventListener('abort', () => controller.abort());
    setTimeout(() => controller.abort(), ms);
    return controller.signal;
  }
}

/** Waits for `work`, but not past `deadline`. */
export async function until(deadline: AbortSignal, work: Promise<unknown>): Promise<void> {
  if (deadline.aborted) return void work.catch(() => undefined);
  await Promise.race([work, new Promise((resolve) => deadline.addEventListener('abort', resolve))]);
}
