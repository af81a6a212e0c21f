import { type Request, type Response, Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, onlyAllow } from '../../http/errors.js';
import { wantsStream } from '../../http/event-stream.js';
import { visibleRun } from '../../http/visible-run.js';
import { cancelRun } from '../../runs/cancel.js';
import { artifactLink } from '../../runs/read/access.js';
import { statusOf } from '../../runs/read/status.js';
import { answerWithResult } from './answer.js';
import { approvalRoutes } from './approvals.js';
import { renderError } from './errors.js';
import { invoke } from './invoke.js';
import { renderResult } from './result.js';
import type { Status } from './shapes.js';

export function invokeRoutes(context: ApiContext): Router {
  const { engine, publicUrl } = context;
  const router = Router();
  const runIdOf = async (req: Request<{ id: string }>, res: Response): Promise<string> =>
    (await visibleRun(engine, req, res)).run._id;

  router
    .route('/v1/invoke/:id')
    .post((req, res) => invoke(context, req, res))
    .all(onlyAllow('POST'));

  router
    .route('/v1/runs/:id')
    .get(async (req, res) => answerWithResult(context, res, await runIdOf(req, res), { stream: wantsStream(req) }))
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/status')
    .get(async (req, res) => {
      const id = await runIdOf(req, res);
      res.json({ id, ...(await statusOf(engine, id)) } satisfies Status);
    })
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/cancel')
    .post(async (req, res) => {
      const id = await runIdOf(req, res);
      res.json(renderResult(id, await cancelRun(engine, id), publicUrl));
    })
    .all(onlyAllow('POST'));

  router
    .route('/v1/artifacts/:id')
    .get(async (req, res) => {
      const { runId, url } = await artifactLink(engine, await authenticate(engine.store, req), req.params.id);
      res.set('X-Run-Id', runId).redirect(302, url);
    })
    .all(onlyAllow('GET'));

  return router.use(approvalRoutes(context), errorHandler(engine.logger, renderError));
}
