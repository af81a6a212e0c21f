import type { Ending, RunStatus } from '../../domain/log/ending.js';
import type { RunPlan } from '../../domain/log/event.js';
import { RunState } from '../../domain/log/run-state.js';
import { type PublicTool, type RunResult, runResult } from '../../domain/public/event.js';
import { publicTools } from '../../domain/public/views.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';
import { readWaits } from './waits.js';

/** A run as its log has it now. Its row may lag that by a moment. */
export interface RunSnapshot {
  row: RunRow;
  status: RunStatus;
  result: RunResult | null;
  /** The whole of the last event, for operators. */
  ending: Ending | null;
  /** When a worker first took it up. */
  startedAt: Date | null;
  endedAt: Date | null;
}

/** It never waits for the run, and needs no worker. */
export async function snapshotOf(store: Store, row: RunRow): Promise<RunSnapshot> {
  const { seq, type, end } = await store.events.head(row._id);
  const hasStarted = seq > (end ? 2 : 1);
  const mayWait = !end && (row.waits?.isOpen || row.suspended || type === 'wait_opened');
  return {
    row,
    status:
      end?.ending.status ??
      (mayWait ? (await readWaits(store.events, row._id)).status : hasStarted ? 'running' : 'queued'),
    result: end ? runResult(end.ending) : null,
    ending: end?.ending ?? null,
    startedAt: hasStarted ? await store.events.timeOf(row._id, 2) : null,
    endedAt: end ? new Date(end.at) : null,
  };
}

/** Undefined for a run whose start is under way or failed. A plan holds its agent's instructions, so it is never sent whole. */
export async function planOf(store: Store, runId: string): Promise<RunPlan | undefined> {
  const [first] = await store.events.after(runId, 0, 1);
  return first?.type === 'run_created' ? first.plan : undefined;
}

/** A run's tools are fixed before its first model call, so this reads no further. */
export async function toolsOf({ events }: Store, runId: string): Promise<PublicTool[]> {
  const state = new RunState(runId);
  for await (const event of events.stream(runId, 0)) {
    state.apply(event);
    if (state.isDamaged || state.ending || !state.needsListing) break;
  }
  return publicTools(state.tools);
}
