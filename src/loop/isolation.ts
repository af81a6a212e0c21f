import { setTimeout as sleep } from 'node:timers/promises';
import { RetryLater } from '../domain/errors.js';
import type { IsolationLevel } from '../domain/log/takeovers.js';

/** How many steps that workers have died in are done here at once. Only these share the blame for the next death. */
const FEW = 8;

const POLL_MS = 25;

/** A step that is kept out this long goes back to Temporal, which may have another worker for it. */
const PATIENCE_MS = 2_000;

/** Decides which runs' steps a worker does side by side, so that a run which kills workers can be told from the others. */
export class Isolation {
  private readonly steps = new Set<{ runId: string; level: IsolationLevel }>();

  /** Waits until a step may begin, and gives the function that ends it. One that is to be alone waits until `giveUp`. */
  async enter(runId: string, level: IsolationLevel, giveUp: () => boolean): Promise<() => void> {
    const others = (): IsolationLevel[] => [...this.steps].flatMap((step) => (step.runId === runId ? [] : step.level));
    const isShut = (): boolean =>
      others().includes('none') || (level === 'few' && others().filter((each) => each === 'few').length >= FEW);
    for (const giveUpAt = Date.now() + PATIENCE_MS; isShut(); await sleep(POLL_MS)) {
      if (Date.now() > giveUpAt) throw new RetryLater('The worker is kept for runs that may have killed others');
    }

    const step = { runId, level };
    const leave = (): void => void this.steps.delete(step);
    this.steps.add(step);
    // From here on no other run's step begins, and those under way finish.
    while (level === 'none' && others().length > 0) {
      if (giveUp()) {
        leave();
        throw new RetryLater('The step is to run alone, and the worker is still busy');
      }
      await sleep(POLL_MS);
    }
    return leave;
  }
}
