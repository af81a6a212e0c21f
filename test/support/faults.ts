import { execFileSync } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { eventually } from './environment.js';

/**
 * Has the next process that passes a fault point send itself a signal. Resolves with that process, once it has died or
 * is frozen.
 */
export async function trap(holdfast, point, signal) {
  const reached = (child) => child.stderr.split(`Reached ${point}`).length;
  const before = new Map(holdfast.processes.map((child) => [child, reached(child)]));
  const path = join(holdfast.dataDir, point);
  writeFileSync(`${path}.new`, signal);
  renameSync(`${path}.new`, path);

  const victim = await eventually(() => holdfast.processes.find((child) => reached(child) > (before.get(child) ?? 1)));
  if (signal === 'SIGKILL') await victim.exited;
  else await eventually(() => String(execFileSync('ps', ['-o', 'state=', '-p', String(victim.pid)])).startsWith('T'));
  return victim;
}

/** Reads a run's log, and checks what must hold of every log: no gap, no duplicate, one result a step, one ending. */
export async function soundLog(holdfast, runId) {
  const events = await holdfast.events(runId);
  const results = events
    // A summary has no number of its own, and a run may have any number of them.
    .filter(({ type }) => /_(finished|saved)$/.test(type) && type !== 'compaction_finished')
    .map(({ type, turn, callId }) => `${type} ${turn ?? callId}`);
  expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
  expect(results).toEqual([...new Set(results)]);
  expect(events.filter(({ type }) => type === 'run_ended')).toEqual([events.at(-1)]);
  return events;
}

/** Waits until the run's row says that all that follows from its ending has been done. */
export function settled(holdfast, runId) {
  const runs = holdfast.database().collection('runs');
  return eventually(() => runs.findOne({ _id: runId, checkAt: { $exists: false } }));
}

export function ready(holdfast) {
  return eventually(async () => (await holdfast.fetch('/readyz')).ok);
}

/** What a failing `/readyz` says is missing. */
export async function missing(holdfast) {
  const response = await holdfast.fetch('/readyz');
  expect(response.status).toBe(503);
  return (await response.json()).missing;
}
