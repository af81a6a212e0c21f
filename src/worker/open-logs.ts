import { LRUCache } from 'lru-cache';
import { MB } from '../domain/bytes.js';
import { RunLog } from '../store/run-log.js';
import type { Store } from '../store/store.js';

/** A result in hand is worth waiting for the store: given up, it is a call to repeat or an unknown outcome. */
const STORE_PATIENCE_MS = 10 * 60_000;

/** The logs that a worker has worked on lately. A run's next step usually comes to the same worker, which then reads only what is new. */
export class OpenLogs {
  private readonly logs = new LRUCache<string, RunLog>({
    max: 1_000,
    maxSize: 512 * MB,
    ttl: 60_000,
    ttlAutopurge: true,
    sizeCalculation: ({ state }) => state.size.bytes + 1,
  });
  private readonly published = new WeakMap<RunLog, number>();

  constructor(
    private readonly store: Pick<Store, 'events' | 'runs'>,
    private readonly publishWaits: (log: RunLog) => Promise<unknown>,
  ) {}

  /** `seq` is the length of the log from which the step was found to be due, if that is known. */
  async open(runId: string, seq: number | undefined): Promise<RunLog> {
    const log = this.logs.get(runId) ?? new RunLog(runId, this.store.events, STORE_PATIENCE_MS);
    this.logs.set(runId, log);
    // A read fails at once if the store is down, so that a worker that is cut off leaves the step to another. One that
    // has just written all that the workflow knows of needs none: what it has missed will conflict with its next write.
    await log.sync(log.isInTouch ? seq : undefined);
    return log;
  }

  /** Publishes any change to the run's waits, and keeps the log for the next step. */
  async close(log: RunLog): Promise<void> {
    const { runId, state } = log;
    const { changedAt } = state.waits;
    if (changedAt > (this.published.get(log) ?? 0)) {
      await this.publishWaits(log);
      this.published.set(log, changedAt);
    }
    // The cache weighs a log only as it comes in.
    this.logs.delete(runId);
    if (!state.ending) this.logs.set(runId, log);
    await log.flush();
  }

  /** Has the reconciler look at a run whose activity Temporal no longer wants, since its workflow may be gone. */
  suspect(runId: string): void {
    if (this.logs.peek(runId)?.state.ending) return;
    this.store.runs.makeDue(runId).catch(() => undefined);
  }

  forget(runId: string): void {
    this.logs.delete(runId);
  }

  /** Removes what an attempt may have written before it found out that its run is deleted. */
  purge(runId: string): Promise<void> {
    return this.store.events.purge(runId);
  }
}
