import type { RunStatus } from '../../domain/log/ending.js';
import type { TranscriptEntry } from '../../domain/log/event.js';
import type { RunState } from '../../domain/log/run-state.js';
import { type OpenWaits, type PublicMessage, type RunResult, runResult } from '../../domain/public/event.js';
import { audienceOf, redactWaits } from '../../domain/public/redact.js';
import { awaitsOnlyConnection, openWaits, publicMessages, withoutSummaries } from '../../domain/public/views.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';
import { readCurrentTurn } from './current-turn.js';

/** A thread's messages, and the state of its latest run at the same moment. */
export interface ThreadState extends OpenWaits {
  messages: PublicMessage[];
  status: RunStatus;
  changedAt: Date | null;
  result?: RunResult;
}

export async function readThreadState(store: Store, runs: RunRow[], latest: RunRow): Promise<ThreadState> {
  if (audienceOf(latest) === 'caller') return readForCaller(store, latest._id);
  const { state } = await store.openLog(latest._id);
  return {
    messages: publicMessages(withoutSummaries(await transcriptOf(store, runs, state))),
    status: statusInThread(state),
    changedAt: await store.events.timeOf(latest._id, state.seq),
    result: state.ending && runResult(state.ending),
    ...openWaits(state),
  };
}

/** Another workspace is sent no messages, so the end of the log is enough. */
async function readForCaller({ events }: Store, runId: string): Promise<ThreadState> {
  const { seq, at, end } = await events.head(runId);
  const state = end ? undefined : (await readCurrentTurn(events, runId)).state;
  const ending = end?.ending ?? state?.ending;
  return {
    messages: [],
    status: state ? statusInThread(state) : (ending?.status ?? 'queued'),
    changedAt: seq > 0 ? new Date(at) : null,
    result: ending && runResult(ending),
    ...redactWaits('caller', state ? openWaits(state) : { approvals: [], clientCalls: [] }),
  };
}

/** A thread's reader takes `waiting` as a request for its own input. */
function statusInThread(state: RunState): RunStatus {
  return awaitsOnlyConnection(state) ? 'running' : state.status;
}

/** A run has its thread's past once a worker has taken it up. Until then that is with the runs before it. */
async function transcriptOf(store: Store, runs: RunRow[], latest: RunState): Promise<TranscriptEntry[]> {
  const hasPast = (state: RunState): boolean => state.createdAt !== undefined && !state.needsPast;
  if (hasPast(latest)) return latest.conversation.entries;
  const own = latest.needsPast ? [latest.openingMessage] : [];
  for (const { _id } of runs.slice(0, -1).reverse()) {
    const { state } = await store.openLog(_id);
    if (hasPast(state)) return [...state.conversation.entries, ...own];
  }
  return own;
}
