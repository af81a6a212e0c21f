import type { Request, Router } from 'express';
import { z } from 'zod';
import { loadRevision } from '../../agents/revisions.js';
import { slug } from '../../domain/agent/agent.js';
import { overlap, scheduleRule } from '../../domain/agent/schedule.js';
import { type JsonObject, parseJson } from '../../domain/json/json.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readBody } from '../../http/json-body.js';
import type { Schedule, ScheduleRow } from '../../schedules/schedules.js';
import { answerStarted } from './run-view.js';
import { agentOf, WORKSPACE, workspaceOf } from './scope.js';

const SCHEDULE = `${WORKSPACE}/agents/:agent/schedules/:name` as const;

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

function view(schedule: Schedule): ScheduleView {
  const { _id: id, name, agentSlug: agent, cron, timeZone, overlap, paused, source, lastFiring, lastError } = schedule;
  return {
    ...{ id, name, agent, cron, timeZone, inputs: parseJson<JsonObject>(schedule.inputs), overlap, paused, source },
    ...(schedule.suspended && { held: true }),
    nextTimes: schedule.nextTimes.map((time) => time.toISOString()),
    lastFiring: lastFiring ? { ...lastFiring, at: lastFiring.at.toISOString() } : null,
    lastError: lastError ? { ...lastError, at: lastError.at.toISOString() } : null,
  };
}

export function addScheduleRoutes(router: Router, context: ApiContext): void {
  const { agents, schedules, scheduleRunner } = context;

  const scheduleOf = async (req: Request<{ workspace: string; agent: string; name: string }>): Promise<ScheduleRow> =>
    schedules.get((await agentOf(context, req))._id, req.params.name);

  router.get(`${WORKSPACE}/schedules`, async (req, res) => {
    res.json({ schedules: (await schedules.list((await workspaceOf(context, req))._id)).map(view) });
  });

  router.get(SCHEDULE, async (req, res) => void res.json(view(await schedules.withNextTimes(await scheduleOf(req)))));

  router.put(SCHEDULE, async (req, res) => {
    const agent = await loadRevision(agents, await agentOf(context, req));
    const { name } = parseOrRefuse(z.object({ name: slug }), req.params);
    res.json(view(await schedules.save(agent, name, await readBody(req, scheduleRule))));
  });

  router.delete(SCHEDULE, async (req, res) => {
    await schedules.remove(await scheduleOf(req));
    res.status(204).end();
  });

  for (const action of ['pause', 'unpause'] as const) {
    router.post(`${SCHEDULE}/${action}`, async (req, res) => {
      res.json(view(await schedules.setPaused(await scheduleOf(req), action === 'pause')));
    });
  }

  router.post(`${SCHEDULE}/run`, async (req, res) => {
    const accepted = await scheduleRunner.runNow(await scheduleOf(req), idempotencyKeyOf(req));
    await answerStarted(context, res, context.runs.newRun(accepted));
  });
}
