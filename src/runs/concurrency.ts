import type { RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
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
  for await (const next of releases(engine.store, workspaceId)) {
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

/** Releases a run each time that it is asked for one. */
async function* releases(store: Store, workspaceId: string): AsyncGenerator<RunRow> {
  // A run whose uploads are still being stored doesn't hold up the queue.
  const passedOver: string[] = [];
  for (;;) {
    const slots = await freeSlots(store, workspaceId);
    const runs = slots.length > 0 ? await store.runs.held(workspaceId, slots.length, passedOver) : [];
    if (runs.length === 0) return;
    for (const run of runs) {
      if (!(await store.events.exists(run._id))) passedOver.push(run._id);
      else if (await store.runs.release(run._id, slots.shift())) yield run;
      // A rival took the run or the slot, so both lists are stale.
      else break;
    }
  }
}

/** Where there is no limit, a run needs no number. */
async function freeSlots(store: Store, workspaceId: string): Promise<(number | undefined)[]> {
  const limit = await store.workspaces.concurrencyLimitOf(workspaceId);
  if (limit === null) return Array(BATCH).fill(undefined);
  const used = new Set(await store.runs.slotsInUse(workspaceId));
  const free: number[] = [];
  for (let slot = 0; free.length < Math.min(BATCH, limit - used.size); slot++) if (!used.has(slot)) free.push(slot);
  return free;
}
