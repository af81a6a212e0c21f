import { found, Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { parseJson } from '../domain/json/json.js';
import type { FiringResult } from '../domain/log/step.js';
import { acceptRun } from '../runs/accept.js';
import { cancelRun } from '../runs/cancel.js';
import type { Engine } from '../runs/engine.js';
import { loadRevision } from '../runs/plan.js';
import { type AcceptedRun, launchRun } from '../runs/start.js';
import type { ScheduleRow } from '../store/collections.js';

/** An ordinary run of the agent's published revision, with the schedule's inputs. */
export async function acceptScheduledRun(
  engine: Engine,
  row: ScheduleRow,
  idempotencyKey?: string,
): Promise<AcceptedRun> {
  const { _id: id, name, workspaceId, agentId } = row;
  const agent = await loadRevision(engine, found(await engine.store.agents.find(workspaceId, agentId), 'Agent'));
  return acceptRun(engine, {
    agent,
    inputs: parseJson(row.inputs),
    surface: 'schedule',
    schedule: { id, name },
    keyId: null,
    idempotencyKey,
    // A retry is the same request, even if the schedule has been edited since the first try.
    fingerprint: `schedule ${id}`,
  });
}

/**
 * Makes the run of one firing. Safe to repeat, since the firing's id is the run's idempotency key. `busy` means that it
 * must be asked again, once the run before it has ended.
 */
export async function fire(engine: Engine, scheduleId: string, firingId: string): Promise<FiringResult | 'busy'> {
  const { store, timetable, logger } = engine;
  const row = await store.schedules.get(scheduleId);
  if (!row) {
    // Temporal remembers a schedule that MongoDB doesn't, as after the restore of an older backup.
    await timetable.remove(scheduleId);
    return 'skipped';
  }
  if (row.suspended || dueTimeOf(firingId) < (row.notBefore?.getTime() ?? 0)) return 'skipped';
  const at = new Date();
  // No caller's key can clash with this one, since a header can't hold a line break.
  const key = `schedule\n${firingId}`;
  const isRetry = (await store.runs.byIdempotencyKey(row.workspaceId, key)) !== null;
  if (!isRetry && (row.deletedAt || row.paused)) return 'skipped';

  const earlier = row.overlap === 'allow' ? [] : await unfinishedRuns(engine, scheduleId, key);
  if (!isRetry && earlier.length > 0 && row.overlap === 'queue') return 'busy';
  if (!isRetry && earlier.length > 0 && row.overlap === 'skip') {
    await store.schedules.noteFiring(scheduleId, { at, result: 'skipped', runId: null });
    return 'skipped';
  }

  try {
    const run = await acceptScheduledRun(engine, row, key);
    faultPoint('schedule:run-made');
    // Only now, so that a firing that is refused costs the earlier run nothing.
    if (row.overlap === 'cancel') for (const runId of earlier) await cancelRun(engine, runId);
    // No caller waits for an answer, so a start that fails is left to the reconciler and doesn't end the run.
    await launchRun(engine, { ...run, isNew: false });
    await store.schedules.noteFiring(scheduleId, { at, result: 'started', runId: run.row._id });
    return 'started';
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { code, message } = error;
    logger.warn({ scheduleId, cause: code }, `The schedule "${row.name}" of ${row.agentSlug} could not start a run`);
    await store.schedules.noteFiring(scheduleId, { at, result: 'refused', runId: null }, { code, message, at });
    return 'refused';
  }
}

/** Temporal ends a firing's id with the time that it was due. */
function dueTimeOf(firingId: string): number {
  return Date.parse(/\d{4}-\d\d-\d\dT[\d:.]+Z$/.exec(firingId)?.[0] ?? '');
}

/** Those from before the firing's own, if it has one: a late attempt must not cancel the runs of later firings. */
async function unfinishedRuns({ store }: Engine, scheduleId: string, key: string): Promise<string[]> {
  const ids: string[] = [];
  for (const { _id, idempotency } of await store.runs.unfinishedOfSchedule(scheduleId)) {
    if (idempotency?.key === key) break;
    // A row lags its log by a moment.
    if (!(await store.events.head(_id)).end) ids.push(_id);
  }
  return ids;
}
