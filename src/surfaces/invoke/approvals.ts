import { type Request, type Response, Router } from 'express';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { approvalView, decisionBody } from '../../http/approval-view.js';
import { authenticate } from '../../http/auth.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { findRun } from '../../runs/access.js';
import { approvalsOf, decide } from '../../runs/decide.js';
import type { KeyRow, RunRow } from '../../store/collections.js';

/** The approvals of another workspace's agent are its owner's, so its caller has none to see or to decide. */
export function approvalRoutes({ engine }: ApiContext): Router {
  const router = Router();
  const visibleRun = async (req: Request<{ id: string }>, res: Response): Promise<{ run: RunRow; key: KeyRow }> => {
    const key = await authenticate(engine.store, req);
    const run = await findRun(engine, key, req.params.id);
    res.set('X-Run-Id', run._id);
    return { run, key };
  };

  router
    .route('/v1/runs/:id/approvals')
    .get(async (req, res) => {
      const { run } = await visibleRun(req, res);
      res.json({ approvals: run.ownerId ? [] : (await approvalsOf(engine, run._id)).map(approvalView) });
    })
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/approvals/:approvalId')
    .post(async (req, res) => {
      const { run, key } = await visibleRun(req, res);
      if (run.ownerId) throw new Refusal('not_found', 'Approval not found');
      const verdict = { ...parseOrRefuse(decisionBody, await readJsonBody(req)), by: `key:${key._id}` };
      res.json(approvalView(await decide(engine, run._id, req.params.approvalId, verdict)));
    })
    .all(onlyAllow('POST'));

  return router;
}
