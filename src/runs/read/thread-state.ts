import type { RunStatus } from '../../domain/log/ending.js';
import type { TranscriptEntry } from '../../domain/log/event.js';
import type { RunState } from '../../domain/log/run-state.js';
import { type OpenWaits, type PublicMessage, type RunResult, runResult } from '../../domain/public/event.js';
import { audienceOf, redactMessages, redactWaits } from '../../domain/public/redact.js';
import { openWaits, publicMessages } from '../../domain/public/views.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';

/** A thread's messages, and the state of its latest run at the same moment. */
export interface ThreadState extends OpenWaits {
  messages: PublicMessage[];
  status: RunStatus;
  changedAt: Date | null;
  result?: RunResult;
}

export async function readThreadState(store: Store, runs: RunRow[], latest: RunRow): Promise<ThreadState> {
  const audience = audienceOf(latest);
  const { state } = await store.openLog(latest._id);
  return {
    messages: redactMessages(audience, publicMessages(await transcriptOf(store, runs, state))),
    status: state.status,
    changedAt: await store.events.timeOf(latest._id, state.seq),
    result: state.ending && runResult(state.ending),
    ...redactWaits(audience, openWaits(state)),
  };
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
