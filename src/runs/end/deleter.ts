import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Refusal } from '../../domain/errors.js';
import { every } from '../../domain/every.js';
import type { RunRow } from '../../store/collections.js';
import { DELETION_DELAY_MS } from '../../store/run-log.js';
import type { Store } from '../../store/store.js';
import { threadIdOf } from '../../threads/threads.js';
import { familyOf, noteUnknownOutcomes } from '../family.js';
import type { RunEnder } from './ender.js';

const EXPIRED_PER_ROUND = 500;

export class RunDeleter {
  constructor(
    private readonly store: Store,
    private readonly ender: Pick<RunEnder, 'settle'>,
  ) {}

  /**
   * Removes a run that has ended: its log, its blobs, its webhook, its sub-agents' runs and its row. What it added to its
   * thread stays while a later run needs it. A thread goes with its last run, and so do a family's unknown outcomes.
   */
  async delete(run: RunRow): Promise<void> {
    const { end } = await this.store.events.head(run._id);
    if (!end) throw new Refusal('conflict', 'The run has not ended; cancel it first');
    if (run.checkAt) await this.ender.settle(run._id, end);

    await sleep(Math.max(0, Math.min(end.at + DELETION_DELAY_MS - Date.now(), DELETION_DELAY_MS)));
    await this.erase(run);
  }

  private async erase(run: RunRow): Promise<void> {
    const { store } = this;
    const familyId = await familyOf(store, run);
    // A sub-agent that hasn't been stopped yet may have a call in flight.
    if (!run.endedAt && !run.deleted) await noteUnknownOutcomes(store, run._id, familyId);
    await store.runs.markDeleted(run);
    await this.purge({ ...run, familyId });
  }

  /** The row goes last, so that the reconciler finishes a deletion that a crash cut short. */
  async purge(run: RunRow): Promise<void> {
    const { store } = this;
    for (const child of await store.runs.childrenOf(run._id)) await this.erase(child);
    const threadId = threadIdOf(run);
    if (!(await store.threads.hasVisibleRun(threadId))) await store.threads.remove(threadId);
    if (run.familyId) await store.families.forgetIfEmpty(run.familyId);
    if (run.webhook) await store.deliveries.remove(run._id);
    for (const id of await store.threads.runsMergedInto(threadId, run._id)) {
      await store.events.purge(id);
      await store.runs.remove(id);
    }
    await store.events.purge(run._id);
    await store.history.sweep(threadId);
    await store.runs.remove(run._id);
  }

  /** Returns the function that stops it. */
  keepDeletingExpired(retentionMs: number, logger: Logger): () => Promise<void> {
    return every(Math.max(500, Math.min(retentionMs / 10, 10_000)), 'Deleting expired runs', logger, async () => {
      const cutoff = new Date(Date.now() - Math.max(retentionMs, DELETION_DELAY_MS));
      for (const run of await this.store.runs.settledBefore(cutoff, EXPIRED_PER_ROUND)) await this.erase(run);
    });
  }
}
