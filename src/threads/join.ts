import { RetryLater, RunDeleted } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { neverBegan } from '../domain/log/ending.js';
import type { EventBody } from '../domain/log/event.js';
import { LOG_DAMAGED } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import { blobsIn } from '../domain/transcript/inheritance.js';
import { segmentOf, transcriptAfter } from '../domain/transcript/thread-history.js';
import type { RunRow } from '../store/collections.js';
import type { RunLog } from '../store/run-log.js';
import type { Store } from '../store/store.js';

type Past = Pick<Extract<EventBody, { type: 'thread_joined' }>, 'inherited' | 'history'>;

interface Predecessor {
  row: RunRow;
  state: RunState;
}

/** Takes up the transcript and the working folder of the runs before this one in its thread, which have all ended. */
export async function joinThread(store: Store, log: RunLog): Promise<void> {
  const row = await store.runs.get(log.runId);
  if (!row) throw new RunDeleted();
  const { thread } = row;
  if (!thread) throw new Error('The run has no position in its thread');
  const past = await pastOf(store, log.state, thread);
  // Its time in the thread's queue doesn't count, since the run before it may have waited days for a person.
  const queuedMs = row.releasedAt && row.releasedAt.getTime() - row.createdAt.getTime();
  try {
    await log.append((state) => (state.needsPast ? { type: 'thread_joined', ...past, queuedMs } : undefined));
    faultPoint('thread:joined');
    // An earlier attempt may have kept the segment of a run that was then deleted. Only now can no attempt use it.
    const used = await store.history.referenceOf(log.runId);
    if (await store.history.releaseUnused(log.runId, used?.runIds)) await store.history.sweep(thread.id);
  } catch (error) {
    // This run's deletion may have finished before this attempt kept anything.
    if (error instanceof RunDeleted) await store.history.release(log.runId).then(() => store.history.sweep(thread.id));
    throw error;
  }
  await store.runs.markRunning(log.runId);
}

/** A run that is deleted meanwhile is left out, as if its deletion had come first. */
async function pastOf(store: Store, own: RunState, thread: NonNullable<RunRow['thread']>): Promise<Past> {
  for (;;) {
    const earlier = await predecessors(store, thread);
    const inherited = transcriptAfter(
      earlier.map(({ state }) => segmentOf(state)),
      own.openingMessage,
    );
    if (earlier.length === 0) return { inherited };
    if (await store.olderReleases.hasWorker()) {
      await copyBlobs(store, earlier, own.runId);
      return { inherited };
    }

    for (const { row, state } of earlier) {
      const before = await store.history.referenceOf(row._id);
      const place = { _id: row._id, threadId: thread.id, position: row.thread?.position ?? 0 };
      await store.history.keep(place, segmentOf(state, before?.length), before, own.runId);
    }
    faultPoint('history:kept');
    const runIds = earlier.map(({ row }) => row._id);
    if ((await Promise.all(runIds.map((id) => store.runs.get(id)))).includes(null)) continue;
    const history = { threadId: thread.id, position: thread.position, runIds, length: inherited.length - 1 };
    return { inherited, history };
  }
}

/** A worker of an older release reads a run's past from that run's own log and blobs alone. */
async function copyBlobs(store: Store, earlier: Predecessor[], runId: string): Promise<void> {
  for (const { row, state } of earlier) {
    const { entries, folder } = segmentOf(state);
    const refs = blobsIn([...entries, { ...state.openingMessage, folder }]);
    await store.blobsOf(runId).copyFrom(store.blobsOf(row._id), refs);
  }
}

/**
 * The latest run that has the thread's past, and then any that were interrupted before they could take it up. Their
 * messages belong in the transcript, unlike those of runs that were cancelled or failed in the queue.
 */
async function predecessors(store: Store, { id, position }: NonNullable<RunRow['thread']>): Promise<Predecessor[]> {
  const found: Predecessor[] = [];
  for await (const row of store.threads.runsLatestFirst(id, position)) {
    const state = row.deleted || row.mergedInto ? undefined : await endedState(store, row._id);
    if (!state?.ending || state.seq < 2 || neverBegan(state.seq, state.ending)) continue;
    if (!state.needsPast || state.ending.interrupted) found.unshift({ row, state });
    if (!state.needsPast) break;
  }
  return found;
}

/** Undefined for a run whose log is being deleted. */
async function endedState(store: Store, runId: string): Promise<RunState | undefined> {
  try {
    const { state } = await store.openLog(runId);
    if (!state.ending) throw new RetryLater('An earlier run of the thread has not ended', 1_000);
    if (state.isDamaged) throw new Error(`${LOG_DAMAGED}: that of ${runId}, which is earlier in the thread`);
    return state;
  } catch (error) {
    if (await store.runs.get(runId)) throw error;
    return undefined;
  }
}
