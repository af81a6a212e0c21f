import type { WaitRecord } from '../../../domain/calls/wait.js';
import { found, Refusal } from '../../../domain/errors.js';
import type { RunState } from '../../../domain/log/run-state.js';
import type { RunRecord, RunService, Thread, Viewer } from '../../../runs/service.js';
import { slugOf } from './definition.js';

/** A task is a thread, and its state is its latest run's. */
export interface Task extends Thread {
  latest: RunRecord;
}

/** A task is named by its own id or by that of any of its runs, and is found only under an agent that has had a part in it. */
export async function findTask(runs: RunService, viewer: Viewer, agentKey: string, id: string): Promise<Task> {
  const thread = await runs.findThreadOf(viewer, id, 'Task');
  const isOfAgent = thread.runs.some(({ agentId, agentSlug }) => [agentId, agentSlug].includes(slugOf(agentKey)));
  return { ...thread, latest: found(isOfAgent ? thread.runs.at(-1) : undefined, 'Task') };
}

export function pendingActions({ ending, waits }: RunState): WaitRecord[] {
  return ending ? [] : waits.approvals.filter(({ resolution }) => !resolution);
}

/** The function calls that a run waits for, once nothing else is left to happen in it. */
export function pendingCalls(state: RunState): WaitRecord[] {
  if (!state.isPaused || pendingActions(state).length > 0) return [];
  return state.waits.open.filter(({ kind }) => kind === 'client');
}

export function isInactive(state: RunState): boolean {
  return state.ending !== undefined || pendingCalls(state).length > 0;
}

export function stillActive({ id }: Task): Refusal {
  return new Refusal('conflict', `task_id: the task ${id} is at work or waits for a review, so it can't be continued`);
}
