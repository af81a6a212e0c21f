import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../domain/errors.js';
import type { RunRow } from '../store/collections.js';
import { DELETION_DELAY_MS } from '../store/run-log.js';
import { settleRun } from './end.js';
import type { Engine } from './engine.js';

const EXPIRED_PER_ROUND = 500;

/** Removes a run that has ended: its log, its blobs and its row. */
export async function deleteRun(engine: Engine, run: RunRow): Promise<void> {
  const { end } = await engine.store.events.head(run._id);
  if (!end) throw new Refusal('conflict', 'The run has not ended; cancel it first');
  if (run.checkAt) await settleRun(engine, run._id, end);

  await sleep(Math.max(0, Math.min(end.at + DELETION_DELAY_MS - Date.now(), DELETION_DELAY_MS)));
  await erase(engine, run);
}

async function erase(engine: Engine, run: RunRow): Promise<void> {
  await engine.store.runs.markDeleted(run);
  await purgeRun(engine, run._id);
}

/** The row goes last, so that the reconciler finishes a deletion that a crash cut short. */
export async function purgeRun({ store }: Engine, runId: string): Promise<void> {
  await store.events.purge(runId);
  await store.runs.remove(runId);
}

export async function deleteExpiredRuns(engine: Engine, retentionMs: number): Promise<void> {
  const cutoff = new Date(Date.now() - Math.max(retentionMs, DELETION_DELAY_MS));
  for (const run of await engine.store.runs.settledBefore(cutoff, EXPIRED_PER_ROUND)) await erase(engine, run);
}
