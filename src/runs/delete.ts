import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../domain/errors.js';
import type { RunRow } from '../store/collections.js';
import { DELETION_DELAY_MS } from '../store/run-log.js';
import { threadIdOf } from '../threads/threads.js';
import { settleRun } from './end.js';
import type { Engine } from './engine.js';
import { familyOf, noteUnknownOutcomes } from './family.js';

const EXPIRED_PER_ROUND = 500;

/**
 * Removes a run that has ended: its log, its blobs, its webhook, its sub-agents' runs and its row. What it added to its
 * thread stays while a later run needs it. A thread goes with its last run, and so do a family's unknown outcomes.
 */
export async function deleteRun(engine: Engine, run: RunRow): Promise<void> {
  const { end } = await engine.store.events.head(run._id);
  if (!end) throw new Refusal('conflict', 'The run has not ended; cancel it first');
  if (run.checkAt) await settleRun(engine, run._id, end);

  await sleep(Math.max(0, Math.min(end.at + DELETION_DELAY_MS - Date.now(), DELETION_DELAY_MS)));
  await erase(engine, run);
}

async function erase(engine: Engine, run: RunRow): Promise<void> {
  const { store } = engine;
  const familyId = await familyOf(store, run);
  // A sub-agent that hasn't been stopped yet may have a call in flight.
  if (!run.endedAt && !run.deleted) await noteUnknownOutcomes(store, run._id, familyId);
  await store.runs.markDeleted(run);
  await purgeRun(engine, { ...run, familyId });
}

/** The row goes last, so that the reconciler finishes a deletion that a crash cut short. */
export async function purgeRun(engine: Engine, run: RunRow): Promise<void> {
  const { store } = engine;
  for (const child of await store.runs.childrenOf(run._id)) await erase(engine, child);
  const threadId = threadIdOf(run);
  if (!(await store.threads.hasVisibleRun(threadId))) await store.threads.remove(threadId);
  if (run.familyId) await store.families.forgetIfEmpty(run.familyId);
  if (run.webhook) await store.deliveries.remove(run._id);
  for (const id of await store.threads.runsMergedInto(threadId, run._id)) {
    await store.events.purge(id);
    await store.runs.remove(id);
  }
  await store.events.purge(run._id);
  await store.history.sweep(threadId);
  await store.runs.remove(run._id);
}

export async function deleteExpiredRuns(engine: Engine, retentionMs: number): Promise<void> {
  const cutoff = new Date(Date.now() - Math.max(retentionMs, DELETION_DELAY_MS));
  for (const run of await engine.store.runs.settledBefore(cutoff, EXPIRED_PER_ROUND)) await erase(engine, run);
}
