import pLimit from 'p-limit';
import type { Logger } from 'pino';
import { Coalescer } from '../domain/coalescer.js';
import type { RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';

const BATCH = 50;
const STARTS_AT_ONCE = 16;
const STUCK_PASS_MS = 5_000;

/**
 * Starts the runs that have had to wait, and keeps each workspace to its limit on concurrent runs. A slot is a number that
 * a unique index lets only one run hold, so any number of processes keep to the limit together. If a crash comes between a
 * run's release and its workflow, the reconciler starts it.
 */
export class RunQueue {
  private readonly passes = new Coalescer((workspaceId) => this.fillSlots(workspaceId), STUCK_PASS_MS);
  /** The held runs whose requests are waiting to start them, and whether each has been released. */
  private readonly callers = new Map<string, boolean>();
  private readonly starts = pLimit(STARTS_AT_ONCE);

  constructor(
    private readonly store: Pick<Store, 'runs' | 'events' | 'workspaces' | 'openLog'>,
    private readonly workflows: Pick<Workflows, 'start'>,
    private readonly logger: Logger,
  ) {}

  /** Hands a released run to Temporal, in the background. */
  start(run: RunRow): void {
    this.starts(async () => this.workflows.start(run, (await this.store.openLog(run._id)).state)).catch((err) =>
      this.logger.warn({ runId: run._id, err }, 'The reconciler will start this run'),
    );
  }

  /**
   * Releases a workspace's held runs, oldest first, while it has slots free. A process makes one pass at a time, since
   * passes side by side would all go for the same runs and the same slots.
   */
  release(workspaceId: string): Promise<void> {
    return this.passes.run(workspaceId);
  }

  /** As `release`, but this run is left for the caller to start. Says whether it has been released. */
  async releaseFor({ _id: runId, workspaceId }: RunRow): Promise<boolean> {
    // The same request, sent twice. The first will start it.
    if (this.callers.has(runId)) return false;
    this.callers.set(runId, false);
    try {
      await this.release(workspaceId);
      return this.callers.get(runId) === true;
    } finally {
      this.callers.delete(runId);
    }
  }

  private async fillSlots(workspaceId: string): Promise<void> {
    // A run whose uploads are still being stored doesn't hold up the queue.
    const passedOver: string[] = [];
    for (let isDone = false; !isDone; ) {
      const slots = await this.freeSlots(workspaceId);
      const runs = slots.length > 0 ? await this.store.runs.held(workspaceId, slots.length, passedOver) : [];
      isDone = runs.length < BATCH;
      for (const run of runs) {
        const isStored = this.callers.has(run._id) || (await this.store.events.exists(run._id));
        if (!isStored) passedOver.push(run._id);
        const isReleased = isStored && (await this.store.runs.release(run._id, slots.shift()));
        if (!isReleased) {
          // Or another process took the run or the slot. Either way both lists are stale.
          isDone = false;
          break;
        }
        if (this.callers.has(run._id)) this.callers.set(run._id, true);
        else this.start(run);
      }
    }
  }

  /** Where there is no limit, a run needs no number. */
  private async freeSlots(workspaceId: string): Promise<(number | undefined)[]> {
    const { runs, workspaces } = this.store;
    const [limit, inUse] = await Promise.all([
      workspaces.concurrencyLimitOf(workspaceId),
      runs.slotsInUse(workspaceId),
    ]);
    if (limit === null) return Array(BATCH).fill(undefined);
    const used = new Set(inUse);
    const free: number[] = [];
    for (let slot = 0; free.length < Math.min(BATCH, limit - used.size); slot++) if (!used.has(slot)) free.push(slot);
    return free;
  }
}
