import { isolationAfter, killedWorkers } from '../../src/domain/log/takeovers.js';
import type { RunRows } from '../../src/store/run-rows.js';
import type { Isolation } from './isolation.js';
import type { Presence } from './presence.js';

/**
 * An attempt at a step up to its claim, or the whole of a step that has none: reading the log, taking up a thread's past.
 * A worker that dies there leaves nothing in the log, so a retry notes on the run's row that it is under way.
 */
export interface Preparation {
  /** Why the run must end, if it has killed a worker that did nothing else. */
  fatal?: string;
  /** Safe to repeat. */
  end(): Promise<void>;
}

/** For an attempt after the first. It waits until the step may begin, with as little company as its past calls for. */
export async function beginPreparation(
  runId: string,
  { runs, presence, isolation }: { runs: RunRows; presence: Presence; isolation: Isolation },
  giveUp: () => boolean,
): Promise<Preparation> {
  const last = (await runs.get(runId))?.preparing;
  // The first attempt left no note, so its death is taken for granted once a second has followed.
  const deaths = last && (await presence.hasCrashed(last.workerId)) ? Math.max(1, last.deaths) + 1 : 0;
  const fatal =
    last && deaths > 0 && isolationAfter(last.deaths) === 'none'
      ? killedWorkers(deaths, 'the preparation of a step')
      : undefined;

  const leave = await isolation.enter(runId, isolationAfter(deaths), giveUp);
  let hasEnded = false;
  const end = async (): Promise<void> => {
    if (hasEnded) return;
    hasEnded = true;
    leave();
    await runs.markPreparing(runId, undefined).catch(() => undefined);
  };
  await runs
    .markPreparing(runId, { workerId: presence.workerId, deaths })
    .catch((error) => end().then(() => Promise.reject(error)));
  return { fatal, end };
}
