import { Router } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { approvalView, decisionBody } from '../../http/approval-view.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { refuseQuery } from '../../http/unknown-fields.js';
import { visibleRun } from '../../http/visible-run.js';

export function approvalRoutes(context: ApiContext): Router {
  const { runs } = context;
  const router = Router();

  router
    .route('/v1/runs/:id/approvals')
    .get(async (req, res) => {
      const { run, key } = await visibleRun(context, req, res);
      res.json({ approvals: (await runs.waits(key, run)).approvals.map(approvalView) });
    })
    .all(onlyAllow('GET'));

  router
    .route('/v1/runs/:id/approvals/:approvalId')
    .post(async (req, res) => {
      const { run, key } = await visibleRun(context, req, res);
      refuseQuery(req);
      const verdict = { ...parseOrRefuse(decisionBody, await readJsonBody(req)), by: `key:${key._id}` };
      res.json(approvalView(await runs.decide(key, run, req.params.approvalId, verdict)));
    })
    .all(onlyAllow('POST'));

  return router;
}
