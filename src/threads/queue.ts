import type { WhenBusy } from '../domain/agent/agent.js';
import { Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { blobsIn } from '../domain/transcript/inheritance.js';
import { releaseHeldRuns } from '../runs/concurrency.js';
import type { Engine } from '../runs/engine.js';
import type { RunRow } from '../store/collections.js';

/*
 * Every message to a thread is first a run, with a position that a unique index lets only one run have. It gets a workflow
 * only once all before it have ended, so a transcript can't fork. Each act here is safe to repeat, and the reconciler
 * repeats it for as long as a run is waiting.
 */

export type Place = Pick<RunRow, 'thread' | 'waiting' | 'steers'>;

/** As an agent's `whenBusy`; or to interrupt the one run that is named, and to be rejected by any other. */
export type BusyRule = WhenBusy | { interrupt: string };

export interface OpenRun {
  row: RunRow;
  /** The length of its log. */
  seq: number;
}

/** Those of a thread's unfinished runs whose logs haven't ended either. */
export async function openRunsIn({ store }: Engine, runs: RunRow[]): Promise<OpenRun[]> {
  const open: OpenRun[] = [];
  for (const row of runs) {
    const { seq, end } = await store.events.head(row._id);
    if (!end) open.push({ row, seq });
  }
  return open;
}

/** Where a new run would stand now. If another takes that position first, the caller asks again. */
export async function placeInThread(
  engine: Engine,
  threadId: string,
  rule: BusyRule,
  maySteer: (active: RunRow) => boolean,
): Promise<Place> {
  const { threads } = engine.store;
  // The position is read first, so a run that comes after that read takes it.
  const { value: last } = await threads.runsLatestFirst(threadId).next();
  const thread = { id: threadId, position: (last?.thread?.position ?? 0) + 1 };
  const [active, ...queue] = await openRunsIn(engine, await threads.unfinishedRuns(threadId));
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

/** Passes on the messages that steer, and starts the thread's next run if its turn has come. */
export async function advanceThread(engine: Engine, threadId: string): Promise<void> {
  const { store, workflows, logger } = engine;
  const runs = await store.threads.unfinishedRuns(threadId);
  if (!runs.some(({ waiting }) => waiting)) return;

  const open: OpenRun[] = [];
  for (const run of await openRunsIn(engine, runs)) {
    if (!(run.row.steers && run.row.waiting && run.seq > 0 && (await steer(engine, run.row)))) open.push(run);
  }
  const [next] = open;
  if (!next?.row.waiting || next.seq === 0) return;

  const { _id: runId, workspaceId } = next.row;
  const isHeld = (await store.workspaces.concurrencyLimitOf(workspaceId)) !== null;
  const row = {
    ...next.row,
    deadline: new Date(Date.now() + next.row.deadline.getTime() - next.row.createdAt.getTime()),
  };
  if (!(await store.runs.endWait(runId, isHeld, row.deadline))) return;
  faultPoint('thread:released');
  if (isHeld) return void (await releaseHeldRuns(engine, workspaceId));
  await workflows
    .start(row, (await store.openLog(runId)).state)
    .catch((err) => logger.warn({ runId, err }, 'The reconciler will start this run'));
}

/**
 * Adds a run's message to the run that it steers, unless that one has answered or ended. That run's log decides, and
 * can't change its mind, so all who ask get the same result. The message's own run is then only a record of its key.
 */
async function steer({ store }: Engine, { _id: runId, steers: targetId = '' }: RunRow): Promise<boolean> {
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
