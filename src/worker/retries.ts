import { isolationAfter, killedWorkers } from '../domain/log/takeovers.js';
import type { Isolation } from '../loop/isolation.js';
import type { RunRows } from '../store/run-rows.js';
import type { WorkerLease } from './lease.js';

/** An attempt after the first, up to its claim; or the whole of one that makes no claim. */
export interface Retry {
  /** Why the run must end, if it has killed a worker that did nothing else. */
  fatal?: string;
  /** Safe to repeat. */
  end(): Promise<void>;
}

/**
 * Counts the workers that die before they claim a step: in reading the log, or in taking up a thread's past. Such a death
 * leaves nothing in the log, so a retry notes on the run's row that it is under way.
 */
export class Retries {
  constructor(
    private readonly runs: RunRows,
    private readonly lease: Pick<WorkerLease, 'workerId' | 'provesCrashed'>,
    private readonly isolation: Isolation,
  ) {}

  /** Waits until the step may begin, as isolated as its past calls for. */
  async begin(runId: string, giveUp: () => boolean): Promise<Retry> {
    const { runs, lease } = this;
    const last = (await runs.get(runId))?.preparing;
    // The first attempt left no note, so its death is taken for granted once a second has followed.
    const deaths = last && (await lease.provesCrashed(last.workerId)) ? Math.max(1, last.deaths) + 1 : 0;
    const wasAlone = last && deaths > 0 && isolationAfter(last.deaths) === 'none';
    const fatal = wasAlone ? killedWorkers(deaths, 'the preparation of a step') : undefined;

    const leave = await this.isolation.enter(runId, isolationAfter(deaths), giveUp);
    let hasEnded = false;
    const end = async (): Promise<void> => {
      if (hasEnded) return;
      hasEnded = true;
      leave();
      await runs.markPreparing(runId, undefined).catch(() => undefined);
    };
    await runs
      .markPreparing(runId, { workerId: lease.workerId, deaths })
      .catch((error) => end().then(() => Promise.reject(error)));
    return { fatal, end };
  }
}
