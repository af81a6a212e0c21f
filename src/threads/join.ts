import { RetryLater } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { neverBegan } from '../domain/log/ending.js';
import type { TranscriptEntry } from '../domain/log/event.js';
import { LOG_DAMAGED } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import { type Folder, withFiles } from '../domain/transcript/file.js';
import { blobsIn, RunPast } from '../domain/transcript/inheritance.js';
import type { RunLog } from '../store/run-log.js';
import type { Store } from '../store/store.js';

/**
 * Takes over the transcript and the working folder from the runs before this one in its thread, which have all ended.
 * They are copied, so that every run stands alone, and the earlier ones can expire.
 */
export async function joinThread(store: Store, log: RunLog): Promise<void> {
  const inherited: TranscriptEntry[] = [];
  let folder: Folder = [];

  for (const { runId, state } of await forerunners(store, log.state.plan.threadId ?? '', log.runId)) {
    const entries = state.needsPast ? [state.openingMessage] : new RunPast(state).closed();
    const unread = state.needsPast ? state.plan.files : state.conversation.unread.flatMap(({ files }) => files);
    folder = withFiles(state.needsPast ? folder : state.folder, unread);
    for (const entry of entries) inherited.push(entry);
    const own = state.needsPast ? [] : [{ ...state.openingMessage, folder }];
    await store.blobsOf(log.runId).copyFrom(store.blobsOf(runId), blobsIn([...entries, ...own]));
  }

  inherited.push({ ...log.state.openingMessage, folder: withFiles(folder, log.state.plan.files) });
  // Its time in the thread's queue doesn't count, since the run before it may have waited days for a person.
  const row = await store.runs.get(log.runId);
  const queuedMs = row?.releasedAt && row.releasedAt.getTime() - row.createdAt.getTime();
  await log.append((state) => (state.needsPast ? { type: 'thread_joined', inherited, queuedMs } : undefined));
  faultPoint('thread:joined');
  await store.runs.markRunning(log.runId);
}

/**
 * The latest run that has the thread's past, and then any that were interrupted before they could take it up. Their
 * messages were meant to be heard, unlike those of runs that were cancelled or failed in the queue.
 */
async function forerunners(
  store: Store,
  threadId: string,
  runId: string,
): Promise<{ runId: string; state: RunState }[]> {
  const runs = (await store.runs.inThread(threadId)).filter((run) => !run.deleted && !run.mergedInto);
  const own = runs.findIndex(({ _id }) => _id === runId);
  const found: { runId: string; state: RunState }[] = [];
  for (const { _id } of runs.slice(0, Math.max(0, own)).reverse()) {
    const { state } = await store.openLog(_id);
    if (!state.ending) throw new RetryLater('An earlier run of the thread has not ended', 1_000);
    if (state.isDamaged) throw new Error(`${LOG_DAMAGED}: that of ${_id}, which is earlier in the thread`);
    if (state.seq < 2 || neverBegan(state.seq, state.ending)) continue;
    if (!state.needsPast || state.ending.interrupted) found.unshift({ runId: _id, state });
    if (!state.needsPast) break;
  }
  return found;
}
