import { Router } from 'express';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { approvalView, decisionBody } from '../../http/approval-view.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { refuseQuery } from '../../http/unknown-fields.js';
import { visibleRun } from '../../http/visible-run.js';
import { approvalsOf, decide } from '../../runs/decide.js';

/** The approvals of another workspace's agent are its owner's, so its caller has none to see or to decide. */
export function approvalRoutes({ engine }: ApiContext): Router {
  const router = Router();

  router
    .route('/v1/runs/:id/approvals')
    .get(async (req, res) => {
      const { run } = await visibleRun(engine, req, res);
      res.json({ approvals: run.ownerId ? [] : (await approvalsOf(engine, run._id)).map(approvalView) });
    })
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/approvals/:approvalId')
    .post(async (req, res) => {
      const { run, key } = await visibleRun(engine, req, res);
      if (run.ownerId) throw new Refusal('not_found', 'Approval not found');
      refuseQuery(req);
      const verdict = { ...parseOrRefuse(decisionBody, await readJsonBody(req)), by: `key:${key._id}` };
      res.json(approvalView(await decide(engine, run._id, req.params.approvalId, verdict)));
    })
    .all(onlyAllow('POST'));

  return router;
}
