import { type Request, type Response, Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, onlyAllow } from '../../http/errors.js';
import { wantsStream } from '../../http/event-stream.js';
import { visibleRun } from '../../http/visible-run.js';
import type { RunRecord } from '../../runs/service.js';
import { answerWithResult } from './answer.js';
import { approvalRoutes } from './approvals.js';
import { renderError } from './errors.js';
import { invoke } from './invoke.js';
import { renderResult } from './result.js';
import type { Status } from './shapes.js';

export function invokeRoutes(context: ApiContext): Router {
  const { auth, runs, publicUrl } = context;
  const router = Router();
  const runOf = async (req: Request<{ id: string }>, res: Response): Promise<RunRecord> =>
    (await visibleRun(context, req, res)).run;

  router
    .route('/v1/invoke/:id')
    .post((req, res) => invoke(context, req, res))
    .all(onlyAllow('POST'));

  router
    .route('/v1/runs/:id')
    .get(async (req, res) => answerWithResult(context, res, await runOf(req, res), { stream: wantsStream(req) }))
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/status')
    .get(async (req, res) => {
      const run = await runOf(req, res);
      res.json({ id: run._id, ...(await runs.status(run)) } satisfies Status);
    })
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/cancel')
    .post(async (req, res) => {
      const run = await runOf(req, res);
      res.json(renderResult(run._id, (await runs.cancel(run)).result, publicUrl));
    })
    .all(onlyAllow('POST'));

  router
    .route('/v1/artifacts/:id')
    .get(async (req, res) => {
      const { runId, url } = await runs.artifactLink(await authenticate(auth, req), req.params.id);
      res.set('X-Run-Id', runId).redirect(302, url);
    })
    .all(onlyAllow('GET'));

  return router.use(approvalRoutes(context), errorHandler(context, renderError));
}
