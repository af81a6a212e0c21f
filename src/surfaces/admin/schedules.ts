import { type Request, Router } from 'express';
import pLimit from 'p-limit';
import { z } from 'zod';
import { slug } from '../../domain/agent/agent.js';
import { resolveInputs } from '../../domain/agent/inputs.js';
import { MAX_SCHEDULES_PER_AGENT, overlap, scheduleRule } from '../../domain/agent/schedule.js';
import { found, Refusal } from '../../domain/errors.js';
import { type JsonObject, parseJson } from '../../domain/json/json.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readJsonBody } from '../../http/json-body.js';
import { refuseClientTools } from '../../runs/accept.js';
import type { Engine } from '../../runs/engine.js';
import { loadRevision } from '../../runs/plan.js';
import { acceptScheduledRun } from '../../schedules/fire.js';
import { applySchedule } from '../../schedules/sync.js';
import type { ScheduleRow } from '../../store/collections.js';
import { answerStarted } from './run-view.js';
import { agentOf, WORKSPACE, workspaceOf } from './scope.js';

const SCHEDULE = `${WORKSPACE}/agents/:agent/schedules/:name` as const;
const NEXT_TIMES = 5;

export const scheduleView = z.object({
  id: z.string(),
  name: z.string(),
  agent: z.string(),
  cron: z.string(),
  timeZone: z.string(),
  inputs: z.record(z.string(), z.unknown()),
  overlap,
  paused: z.boolean(),
  held: z.literal(true).optional().describe('It makes no run until an operator releases it, since a restore'),
  source: z.enum(['file', 'api']),
  nextTimes: z.array(z.iso.datetime()).describe("Empty while it is paused or held, or Temporal can't be asked"),
  lastFiring: z
    .object({ at: z.iso.datetime(), result: z.enum(['started', 'skipped', 'refused']), runId: z.string().nullable() })
    .nullable(),
  lastError: z
    .object({ at: z.iso.datetime(), code: z.string(), message: z.string() })
    .nullable()
    .describe('Why it could not start a run. It stays until one is started'),
});
export type ScheduleView = z.infer<typeof scheduleView>;

export const scheduleList = z.object({ schedules: z.array(scheduleView) });

/** The next times are Temporal's own. After one failure it isn't asked again, so an outage costs a list one timeout. */
function viewsOf({ timetable }: Engine, rows: ScheduleRow[]): Promise<ScheduleView[]> {
  let isTemporalDown = false;
  const giveUp = (): Date[] => {
    isTemporalDown = true;
    return [];
  };
  return pLimit(10).map(rows, async (row) => {
    const { _id: id, name, agentSlug: agent, cron, timeZone, overlap, paused, source, lastFiring, lastError } = row;
    const times = paused || row.suspended || isTemporalDown ? [] : await timetable.nextTimes(id).catch(giveUp);
    return {
      ...{ id, name, agent, cron, timeZone, inputs: parseJson<JsonObject>(row.inputs), overlap, paused, source },
      ...(row.suspended && { held: true as const }),
      nextTimes: times.slice(0, NEXT_TIMES).map((time) => time.toISOString()),
      lastFiring: lastFiring ? { ...lastFiring, at: lastFiring.at.toISOString() } : null,
      lastError: lastError ? { ...lastError, at: lastError.at.toISOString() } : null,
    };
  });
}

function ownedByFile(name: string): Refusal {
  return new Refusal('conflict', `The schedule "${name}" comes from the agent file; change it there`);
}

export function scheduleRoutes(context: ApiContext): Router {
  const { engine } = context;
  const { store } = engine;
  const router = Router();

  const scheduleOf = async (req: Request<{ workspace: string; agent: string; name: string }>): Promise<ScheduleRow> => {
    const { name } = req.params;
    return found(await store.schedules.named((await agentOf(store, req))._id, name), `Schedule "${name}"`);
  };
  const view = async (row: ScheduleRow): Promise<ScheduleView | undefined> => (await viewsOf(engine, [row]))[0];
  const applied = async ({ _id }: ScheduleRow): Promise<ScheduleView | undefined> => {
    await applySchedule(engine, _id);
    return view(found(await store.schedules.get(_id), 'Schedule'));
  };

  router
    .route(`${WORKSPACE}/schedules`)
    .get(async (req, res) => {
      const rows = await store.schedules.list({ workspaceId: (await workspaceOf(store, req))._id });
      res.json({ schedules: await viewsOf(engine, rows) });
    })
    .all(onlyAllow('GET'));

  router
    .route(SCHEDULE)
    .get(async (req, res) => void res.json(await view(await scheduleOf(req))))
    .put(async (req, res) => {
      const { row: agent, definition } = await loadRevision(engine, await agentOf(store, req));
      const { name } = parseOrRefuse(z.object({ name: slug }), req.params);
      const rule = parseOrRefuse(scheduleRule, await readJsonBody(req));
      refuseClientTools(definition);
      resolveInputs(definition, rule.inputs);
      const others = (await store.schedules.list({ agentId: agent._id })).filter((row) => row.name !== name);
      if (others.length >= MAX_SCHEDULES_PER_AGENT) {
        throw new Refusal('conflict', `An agent may have ${MAX_SCHEDULES_PER_AGENT} schedules`);
      }
      const row = await store.schedules.save(agent, name, rule, 'api');
      if (!row) throw ownedByFile(name);
      res.json(await applied(row));
    })
    .delete(async (req, res) => {
      const { _id, name, source } = await scheduleOf(req);
      if (source === 'file') throw ownedByFile(name);
      await store.schedules.markDeleted(_id);
      await applySchedule(engine, _id);
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PUT', 'DELETE'));

  for (const action of ['pause', 'unpause'] as const) {
    router
      .route(`${SCHEDULE}/${action}`)
      .post(async (req, res) => {
        const row = await store.schedules.setPaused((await scheduleOf(req))._id, action === 'pause');
        res.json(await applied(found(row, 'Schedule')));
      })
      .all(onlyAllow('POST'));
  }

  router
    .route(`${SCHEDULE}/run`)
    .post(async (req, res) => {
      const row = await scheduleOf(req);
      const run = await acceptScheduledRun(engine, row, idempotencyKeyOf(req));
      if (run.isNew)
        await store.schedules.noteFiring(row._id, { at: new Date(), result: 'started', runId: run.row._id });
      await answerStarted(context, res, context.runs.newRun(run));
    })
    .all(onlyAllow('POST'));

  return router;
}
