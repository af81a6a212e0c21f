import pLimit from 'p-limit';
import type { RunRows } from '../store/run-rows.js';
import type { Workers } from '../store/workers.js';
import type { Workflows } from '../temporal/workflows.js';
import type { WorkerLease } from './lease.js';

/** Half a lease, so that another worker has each step in hand by the time that its claim may be taken. */
const SUSPECT_AFTER_MS = 1_000;

/** Of the runs that no live worker lists. Temporal's own timeouts see to any beyond these. */
const MOST_RUNS = 500;

/**
 * Has Temporal retry the activities of a worker that has fallen silent, without waiting for their heartbeats to time out.
 * So heartbeats, which cost Temporal a write for each activity, can be rare, and recovery still quick.
 *
 * A wrong guess costs only the retry: it waits for as long as the silent worker's lease holds, and takes nothing from it.
 */
export class Failover {
  /** The silent workers whose own lists of runs have been gone through. */
  private handled = new Set<string>();

  /** After `timeoutMs` of silence, Temporal has retried a worker's activities by itself. */
  constructor(
    private readonly store: { workers: Workers; runs: RunRows },
    private readonly workflows: Pick<Workflows, 'retryActivitiesOf'>,
    private readonly lease: WorkerLease,
    private readonly timeoutMs: number,
  ) {}

  async look(): Promise<void> {
    const { workers, runs } = this.store;
    const seen = await workers.seenWithin(this.timeoutMs + SUSPECT_AFTER_MS);
    const silent = seen.filter(({ silentMs }) => silentMs >= SUSPECT_AFTER_MS).map(({ _id }) => _id);
    const live = seen.map(({ _id }) => _id).filter((id) => !silent.includes(id));
    const newlySilent = silent.filter((id) => !this.handled.has(id));
    this.handled = new Set(silent.filter((id) => this.handled.has(id)));
    // One worker acts for all.
    if (silent.length === 0 || live[0] !== this.lease.workerId || !this.lease.canJudgeOthers) return;

    const [listed, inGoodHands, active] = await Promise.all([
      workers.runsOf(newlySilent),
      workers.runsOf(live),
      runs.activeIds(MOST_RUNS),
    ]);
    // Its list lacks what it took after its last renewal, and a frozen worker's open polls go on taking tasks.
    const suspects = new Set([...listed, ...active.filter((runId) => !inGoodHands.has(runId))]);
    await pLimit(16).map([...suspects], (runId) => this.workflows.retryActivitiesOf(runId, silent));
    this.handled = new Set(silent);
  }
}
