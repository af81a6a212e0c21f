import pLimit from 'p-limit';
import { finalStatus, runStatus } from '../../domain/log/ending.js';
import type { RunFilter } from '../../store/run-rows.js';
import type { Store } from '../../store/store.js';
import type { RunEnder } from '../end/ender.js';

const MOST_RUNS = 100;

const UNFINISHED = runStatus.exclude(finalStatus.options).options;

/**
 * Updates the rows of the newest unfinished runs from their logs. A row lags by a moment, which is long enough for
 * a client that has just seen a run end to miss it in a list by status.
 */
export async function refreshStatuses(
  { runs, events }: Pick<Store, 'runs' | 'events'>,
  ender: Pick<RunEnder, 'record'>,
  scope: Omit<RunFilter, 'statuses'>,
): Promise<void> {
  const unfinished = await runs.list({ ...scope, statuses: UNFINISHED }, MOST_RUNS, 0);
  await pLimit(10).map(unfinished, async ({ _id, status }) => {
    const { seq, end } = await events.head(_id);
    if (end) await ender.record(_id, end, { isSettled: false });
    else if (seq > 1 && status === 'queued') await runs.markRunning(_id);
  });
}
