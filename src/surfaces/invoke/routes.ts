import { type Request, type Response, Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { approvalView, decisionBody } from '../../http/approval-view.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, refuseOtherMethods } from '../../http/errors.js';
import { wantsStream } from '../../http/event-stream.js';
import { readBody } from '../../http/json-body.js';
import { refuseQuery } from '../../http/unknown-fields.js';
import { visibleRun } from '../../http/visible-run.js';
import type { RunRecord } from '../../runs/service.js';
import { answerWithResult } from './answer.js';
import { renderError } from './errors.js';
import { invoke } from './invoke.js';
import { renderResult } from './result.js';
import type { Status } from './shapes.js';

export function invokeRoutes(context: ApiContext): Router {
  const { auth, runs, publicUrl } = context;
  const router = Router();
  const runOf = async (req: Request<{ id: string }>, res: Response): Promise<RunRecord> =>
    (await visibleRun(context, req, res)).run;

  router.post('/v1/invoke/:id', (req, res) => invoke(context, req, res));

  router.get('/v1/runs/:id', async (req, res) => {
    await answerWithResult(context, res, await runOf(req, res), { stream: wantsStream(req) });
  });

  router.get('/v1/runs/:id/status', async (req, res) => {
    const run = await runOf(req, res);
    res.json({ id: run._id, ...(await runs.status(run)) } satisfies Status);
  });

  router.post('/v1/runs/:id/cancel', async (req, res) => {
    const run = await runOf(req, res);
    res.json(renderResult(run._id, (await runs.cancel(run)).result, publicUrl));
  });

  router.get('/v1/artifacts/:id', async (req, res) => {
    const { runId, url } = await runs.artifactLink(await authenticate(auth, req), req.params.id);
    res.set('X-Run-Id', runId).redirect(302, url);
  });

  router.get('/v1/runs/:id/approvals', async (req, res) => {
    const { run, key } = await visibleRun(context, req, res);
    res.json({ approvals: (await runs.waits(key, run)).approvals.map(approvalView) });
  });

  router.post('/v1/runs/:id/approvals/:approvalId', async (req, res) => {
    const { run, key } = await visibleRun(context, req, res);
    refuseQuery(req);
    const verdict = { ...(await readBody(req, decisionBody)), by: `key:${key._id}` };
    res.json(approvalView(await runs.decide(key, run, req.params.approvalId, verdict)));
  });

  return refuseOtherMethods(router).use(errorHandler(context, renderError));
}
