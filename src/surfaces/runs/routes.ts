import { type Request, type Response, Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { errorHandler, notFound, refuseOtherMethods } from '../../http/errors.js';
import { visibleRun } from '../../http/visible-run.js';
import type { RunRecord } from '../../runs/service.js';
import { createRun, listRuns } from './agent-runs.js';
import { renderError } from './errors.js';
import { listEvents, streamEvents } from './events.js';
import { runIdOf } from './run-id.js';
import { viewOf } from './run-view.js';

/** Under `/v1/runs`, this API has the ids of its own form, and the events of any run. */
const OWN_PATHS = /^\/v1\/(agents(\/|$)|runs\/run_|runs\/[^/]+\/events(\/|$))/i;

/** It must come before the Invoke API, which takes every id under `/v1/runs`. */
export function runsRoutes(context: ApiContext): Router {
  const router = Router().use((req, _res, next) => next(OWN_PATHS.test(req.path) ? undefined : 'router'));
  const runOf = async (req: Request<{ id: string }>, res: Response): Promise<RunRecord> =>
    (await visibleRun(context, req, res, runIdOf(req.params.id))).run;

  router.get('/v1/agents{/:workspace}/:agent/runs', (req, res) => listRuns(context, req, res));

  router.post('/v1/agents{/:workspace}/:agent/runs', (req, res) => createRun(context, req, res));

  router.get('/v1/runs/:id', async (req, res) => void res.json(await viewOf(context, await runOf(req, res))));

  router.get('/v1/runs/:id/events', async (req, res) => streamEvents(context, await runOf(req, res), req, res));

  router.get('/v1/runs/:id/events/list', async (req, res) => listEvents(context, await runOf(req, res), req, res));

  return refuseOtherMethods(router).use(notFound, errorHandler(context, renderError));
}
