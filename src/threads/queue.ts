import type { WhenBusy } from '../domain/agent/agent.js';
import { Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { blobsIn } from '../domain/transcript/inheritance.js';
import type { RunQueue } from '../runs/queue.js';
import type { RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';

export type Place = Pick<RunRow, 'thread' | 'waiting' | 'steers'>;

/** As an agent's `whenBusy`; or to interrupt the one run that is named, and to be rejected by any other. */
export type BusyRule = WhenBusy | { interrupt: string };

interface OpenRun {
  row: RunRow;
  /** The length of its log. */
  seq: number;
}

/**
 * Every message to a thread is first a run, with a position that a unique index lets only one run have. It gets a workflow
 * only once all before it have ended, so a transcript can't fork. Each method is safe to repeat.
 */
export class ThreadQueue {
  constructor(
    private readonly store: Pick<Store, 'threads' | 'runs' | 'events' | 'workspaces' | 'openLog' | 'blobsOf'>,
    private readonly runQueue: RunQueue,
  ) {}

  /** Where a new run would stand now. If another takes that position first, the caller asks again. */
  async place(threadId: string, rule: BusyRule, maySteer: (active: RunRow) => boolean): Promise<Place> {
    const { threads } = this.store;
    // The position is read first, so a run that comes after that read takes it.
    const { value: last } = await threads.runsLatestFirst(threadId).next();
    const thread = { id: threadId, position: (last?.thread?.position ?? 0) + 1 };
    const [active, ...queue] = await this.stillOpen(await threads.unfinishedRuns(threadId));
    if (!active) return { thread };
    const isNamed = typeof rule === 'object' && rule.interrupt === active.row._id && queue.length === 0;
    const whenBusy = typeof rule === 'string' ? rule : isNamed ? 'interrupt' : 'reject';
    if (whenBusy === 'reject') {
      throw new Refusal('conflict', `The thread is busy with run ${active.row._id}`, { activeRunId: active.row._id });
    }
    // A message never overtakes one that is queued, as is one that came too late to steer an earlier run.
    const isNext = queue.every(({ row }) => row.steers === active.row._id);
    const steers = whenBusy === 'steer' && active.seq > 1 && isNext && maySteer(active.row);
    return {
      thread,
      waiting: whenBusy === 'interrupt' ? 'interrupt' : 'queue',
      ...(steers && { steers: active.row._id }),
    };
  }

  /**
   * The runs that a run at this position interrupts. The latest comes first, so that none is started by the ending of the
   * one before it. One whose message is still being stored is left for a later call, so that its message is kept.
   */
  async toInterrupt({ id, position }: NonNullable<RunRow['thread']>): Promise<string[]> {
    const runs = await this.store.threads.unfinishedRuns(id);
    const earlier = await this.stillOpen(runs.filter((run) => (run.thread?.position ?? 0) < position));
    return earlier.flatMap(({ row, seq }) => (seq > 0 ? row._id : [])).reverse();
  }

  /** Passes on the messages that steer, and starts the thread's next run if its turn has come. */
  async advance(threadId: string): Promise<void> {
    const { store, runQueue } = this;
    const runs = await store.threads.unfinishedRuns(threadId);
    if (!runs.some(({ waiting }) => waiting)) return;

    const open: OpenRun[] = [];
    for (const run of await this.stillOpen(runs)) {
      if (!(run.row.steers && run.row.waiting && run.seq > 0 && (await this.steer(run.row)))) open.push(run);
    }
    const [next] = open;
    if (!next?.row.waiting || next.seq === 0) return;

    const { _id: runId, workspaceId, createdAt } = next.row;
    const isHeld = (await store.workspaces.concurrencyLimitOf(workspaceId)) !== null;
    const deadline = new Date(Date.now() + next.row.deadline.getTime() - createdAt.getTime());
    if (!(await store.runs.endWait(runId, isHeld, deadline))) return;
    faultPoint('thread:released');
    if (isHeld) await runQueue.release(workspaceId);
    else runQueue.start({ ...next.row, deadline });
  }

  /** Those of these runs whose logs haven't ended. */
  private async stillOpen(runs: RunRow[]): Promise<OpenRun[]> {
    const open: OpenRun[] = [];
    for (const row of runs) {
      const { seq, hasEnded } = await this.store.events.position(row._id);
      if (!hasEnded) open.push({ row, seq });
    }
    return open;
  }

  /**
   * Adds a run's message to the run that it steers, unless that one has answered or ended. That run's log decides, and
   * can't change its mind, so all who ask get the same result. The message's own run is then only a record of its key.
   */
  private async steer({ _id: runId, steers: targetId = '' }: RunRow): Promise<boolean> {
    const { store } = this;
    const [{ state }, target] = await Promise.all([store.openLog(runId), store.openLog(targetId)]);
    if (target.state.takesMessageFrom(runId) && !state.ending) {
      const { text, files } = state.openingMessage;
      await store.blobsOf(targetId).copyFrom(store.blobsOf(runId), blobsIn([state.openingMessage]));
      await target.append((now) =>
        now.takesMessageFrom(runId) ? { type: 'message_added', from: runId, text, files } : undefined,
      );
      faultPoint('thread:steered');
    }
    if (!target.state.senders.has(runId)) return false;
    await store.runs.markMerged(runId, targetId);
    return true;
  }
}
