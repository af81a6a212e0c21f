import pLimit from 'p-limit';
import { every } from '../domain/every.js';
import { faultPoint } from '../domain/fault-point.js';
import type { Engine } from '../runs/engine.js';
import { loadRevision } from '../runs/plan.js';
import type { AgentRow, ScheduleRow } from '../store/collections.js';
import { TemporalUnavailable } from '../temporal/workflows.js';

const ROUND_MS = 1_000;
const PER_ROUND = 50;

/**
 * Keeps the schedules' rows level with the published agent files, and Temporal level with the rows. So neither a crash
 * between two writes nor the loss of Temporal's database loses a schedule. Any number may run at once. Returns the
 * function that stops it.
 */
export function startScheduleKeeper(engine: Engine): () => Promise<void> {
  const { agents, schedules } = engine.store;
  let hasJustStarted = true;
  return every(ROUND_MS, 'Keeping schedules', engine.logger, async () => {
    // A start may well follow a restore.
    if (hasJustStarted) await schedules.makeAllDue();
    hasJustStarted = false;
    for (const agent of await agents.withSchedulesDue(PER_ROUND)) await adoptFromFile(engine, agent);
    // One at a time, so that an outage costs a round one timeout.
    for (const row of await schedules.due(PER_ROUND)) await tellTemporal(engine, row);
  });
}

/** Has a change to a schedule's row take effect now. If Temporal is away, the keeper does it later. */
export async function applySchedule(engine: Engine, id: string): Promise<void> {
  faultPoint('schedule:saved');
  const row = await engine.store.schedules.get(id);
  try {
    if (row) await tellTemporal(engine, row);
  } catch (error) {
    if (!(error instanceof TemporalUnavailable)) throw error;
    engine.logger.warn({ scheduleId: id }, `A schedule's change will take effect later. ${error.message}`);
  }
}

/** The same, for an agent that has just had a revision published. */
export async function applyFileSchedules(engine: Engine, agent: AgentRow): Promise<void> {
  faultPoint('schedule:published');
  await pLimit(20).map(await adoptFromFile(engine, agent), (id) => applySchedule(engine, id));
}

/** Gives the ids of the schedules that it saved or deleted. */
async function adoptFromFile(engine: Engine, { _id, workspaceId }: AgentRow): Promise<Set<string>> {
  const { agents, schedules } = engine.store;
  const touched = new Set<string>();
  for (;;) {
    const agent = await agents.find(workspaceId, _id);
    if (!agent?.publishedRevisionId) return touched;
    const { schedules: declared = [] } = (await loadRevision(engine, agent)).definition;
    for (const row of await schedules.list({ agentId: _id })) {
      if (row.source !== 'file' || declared.some(({ name }) => name === row.name)) continue;
      await schedules.markDeleted(row._id);
      touched.add(row._id);
    }
    for (const { name, ...rule } of declared) {
      const row = await schedules.save(agent, name, rule, 'file');
      if (row) touched.add(row._id);
    }
    // If another revision was published meanwhile, these writes may have landed on top of its own.
    if (await agents.markScheduled(agent)) return touched;
  }
}

async function tellTemporal({ store, timetable, logger }: Engine, row: ScheduleRow): Promise<void> {
  if (row.deletedAt) {
    await timetable.remove(row._id);
    return store.schedules.remove(row._id);
  }
  const refusal = await timetable.set(row);
  if (refusal) {
    const message = `Temporal refuses the schedule: ${refusal}`;
    logger.warn({ scheduleId: row._id }, message);
    await store.schedules.noteError(row._id, { code: 'invalid_request', message, at: new Date() });
  }
  await store.schedules.markChecked(row);
}
