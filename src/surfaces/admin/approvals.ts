import type { Request, Response, Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { approvalView, decisionBody } from '../../http/approval-view.js';
import { readBody } from '../../http/json-body.js';
import { count } from '../../http/query.js';
import type { RunRecord, Viewer } from '../../runs/service.js';
import { RUN, WORKSPACE, workspaceOf } from './scope.js';

export const approvalsQuery = z.strictObject({
  limit: count.pipe(z.number().min(1).max(100)).default(100),
  offset: count.default(0),
});
export const signedDecision = decisionBody.extend({ by: z.string().trim().min(1).max(200).optional() });

export function addApprovalRoutes(router: Router, context: ApiContext): void {
  const { runs } = context;

  const approverOf = async (
    req: Request<{ workspace: string; id: string }>,
    res: Response,
  ): Promise<[Viewer, RunRecord]> => {
    const { _id: workspaceId } = await workspaceOf(context, req);
    const run = await runs.findForApprover(workspaceId, req.params.id);
    res.set('X-Run-Id', run._id);
    return [{ workspaceId }, run];
  };

  router.get(`${WORKSPACE}/approvals`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { limit, offset } = parseOrRefuse(approvalsQuery, req.query);
    const approvals = await runs.workspaceApprovals(workspace._id, limit, offset);
    res.json({ approvals: approvals.map(approvalView), limit, offset });
  });

  router.get(`${RUN}/approvals`, async (req, res) => {
    const [approver, run] = await approverOf(req, res);
    res.json({ approvals: (await runs.waits(approver, run)).approvals.map(approvalView) });
  });

  router.post(`${RUN}/approvals/:approvalId`, async (req, res) => {
    const [approver, run] = await approverOf(req, res);
    const { by, ...decision } = await readBody(req, signedDecision);
    const verdict = { ...decision, by: by ? `admin:${by}` : 'admin' };
    res.json(approvalView(await runs.decide(approver, run, req.params.approvalId, verdict)));
  });
}
