import type { RunRow } from '../store/collections.js';
import type { Engine } from './engine.js';

const BATCH = 50;

/**
 * Starts a workspace's held runs, oldest first, while it has slots free. A slot is a number that a unique index lets
 * only one run hold, so any number of processes keep to the limit together. If a crash comes between a run's getting its
 * slot and its workflow, the reconciler starts it.
 *
 * The run `callerStarts` is released like any other but left for the caller to start; the result says if it was.
 */
export async function releaseHeldRuns(engine: Engine, workspaceId: string, callerStarts?: string): Promise<boolean> {
  let isCallersTurn = false;
  for (let next = await releaseNext(engine, workspaceId); next; next = await releaseNext(engine, workspaceId)) {
    const { _id: runId } = next;
    if (runId === callerStarts) {
      isCallersTurn = true;
      continue;
    }
    try {
      await engine.workflows.start(next, (await engine.store.openLog(runId)).state);
    } catch (err) {
      engine.logger.warn({ runId, err }, 'The reconciler will start this run');
      break;
    }
  }
  return isCallersTurn;
}

async function releaseNext({ store }: Engine, workspaceId: string): Promise<RunRow | undefined> {
  for (;;) {
    const limit = await store.workspaces.concurrencyLimitOf(workspaceId);
    const used = new Set(limit === null ? [] : await store.runs.slotsInUse(workspaceId));
    if (limit !== null && used.size >= limit) return undefined;
    let slot = 0;
    while (used.has(slot)) slot++;

    // A run whose uploads are still being stored doesn't hold up the queue.
    let next: RunRow | undefined;
    for (const run of await store.runs.held(workspaceId, BATCH)) {
      if (!next && (await store.events.exists(run._id))) next = run;
    }
    if (!next || (await store.runs.release(next._id, limit === null ? undefined : slot))) return next;
  }
}
