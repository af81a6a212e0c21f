import { found, Refusal } from '../../../domain/errors.js';
import { finalStatus } from '../../../domain/log/ending.js';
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

/** Its latest run has ended, or waits only for the client's results. */
export async function isInactive(runs: RunService, viewer: Viewer, { latest }: Task): Promise<boolean> {
  const { status, clientCalls } = await runs.waits(viewer, latest);
  return finalStatus.safeParse(status).success || clientCalls.length > 0;
}

export function stillActive({ id }: Task): Refusal {
  return new Refusal('conflict', `task_id: the task ${id} is at work or waits for a review, so it can't be continued`);
}
