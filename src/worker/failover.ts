import pLimit from 'p-limit';
import type { RunRows } from '../store/run-rows.js';
import { LEASE_MS, WORKER_BEAT_MS, type Workers } from '../store/workers.js';
import type { Workflows } from '../temporal/workflows.js';
import type { WorkerLease } from './lease.js';

/** Half a lease, so that another worker has each step in hand by the time that its claim may be taken. */
const SUSPECT_AFTER_MS = 1_000;

/** Of the runs that no live worker lists. Temporal's own timeouts see to any beyond these. */
const MOST_RUNS = 500;
const SWEEP_AGAIN_MS = 750;

/** A worker that is alone looks for others less often. It still finds a new one before that can be a suspect. */
const LOOK_ALONE_MS = SUSPECT_AFTER_MS - WORKER_BEAT_MS;

/**
 * Has Temporal retry the activities of a worker that has fallen silent, without waiting for their heartbeats to time out.
 * So heartbeats, which cost Temporal a write for each activity, can be rare, and recovery still quick.
 *
 * A wrong guess costs only the retry: it waits for as long as the silent worker's lease holds, and takes nothing from it.
 */
export class Failover {
  /** The silent workers whose own lists of runs have been gone through. */
  private handled = new Set<string>();
  private lastSweep = 0;
  /** When the latest look began, if it found no other worker, live or silent. */
  private foundNoOtherAt: number | undefined;

  /** After `timeoutMs` of silence, Temporal has retried a worker's activities by itself. */
  constructor(
    private readonly store: { workers: Workers; runs: RunRows },
    private readonly workflows: Pick<Workflows, 'retryActivitiesOf'>,
    private readonly lease: WorkerLease,
    private readonly timeoutMs: number,
  ) {}

  /** Says whether this is the only live worker. */
  async look(): Promise<{ isAlone: boolean }> {
    const { workerId } = this.lease;
    const now = performance.now();
    if (this.foundNoOtherAt !== undefined && now - this.foundNoOtherAt < LOOK_ALONE_MS) return { isAlone: true };
    const seen = await this.store.workers.seenWithin(Math.max(this.timeoutMs + SUSPECT_AFTER_MS, LEASE_MS));
    this.foundNoOtherAt = seen.every(({ _id }) => _id === workerId) ? now : undefined;
    const live = seen.filter(({ silentMs }) => silentMs < SUSPECT_AFTER_MS);
    const silent = seen.filter((worker) => !live.includes(worker)).map(({ _id }) => _id);
    this.handled = new Set(silent.filter((id) => this.handled.has(id)));
    // One worker acts for all, and not after a stall that may have silenced the others as well.
    const isOurJob = live.find(({ doesFailover }) => doesFailover)?._id === workerId;
    const isDue = silent.length > this.handled.size || Date.now() >= this.lastSweep + SWEEP_AGAIN_MS;
    if (silent.length > 0 && isOurJob && isDue && this.lease.hasBeenSteadyFor(SUSPECT_AFTER_MS * 0.8))
      await this.sweep(
        silent,
        live.map(({ _id }) => _id),
      );
    return { isAlone: seen.every(({ _id, silentMs }) => _id === workerId || silentMs >= LEASE_MS) };
  }

  private async sweep(silent: string[], live: string[]): Promise<void> {
    const { workers, runs } = this.store;
    const [listed, inGoodHands, active] = await Promise.all([
      workers.runsOf(silent.filter((id) => !this.handled.has(id))),
      workers.runsOf(live),
      runs.activeIds(MOST_RUNS),
    ]);
    // Its list lacks what it took after its last renewal, and a frozen worker's open polls go on taking tasks.
    const suspects = new Set([...listed, ...active.filter((runId) => !inGoodHands.has(runId))]);
    await pLimit(16).map([...suspects], (runId) => this.workflows.retryActivitiesOf(runId, silent));
    this.handled = new Set(silent);
    this.lastSweep = Date.now();
  }
}
