import type { Request, Response } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { runStatus } from '../../domain/log/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readBody } from '../../http/json-body.js';
import { sendJsonList } from '../../http/json-list.js';
import { type AgentPath, agentToList, agentToRun } from './agent-path.js';
import { statusOf, viewOf } from './run-view.js';
import { createBody, listQuery, type Run } from './schemas.js';

/** `POST /v1/agents/…/runs`. */
export async function createRun(context: ApiContext, req: Request<AgentPath>, res: Response): Promise<void> {
  const { auth, runs, publicUrl, draining } = context;
  const key = await authenticate(auth, req);
  const revisionOf = await agentToRun(context, key, req.params);
  const idempotencyKey = idempotencyKeyOf(req);
  const { input, revision_id } = await readBody(req, createBody);
  const agent = await revisionOf(revision_id ?? undefined);

  draining.throwIfAborted();
  const caller = { workspaceId: key.workspaceId, keyId: key._id, surface: 'runs', idempotencyKey };
  const { run, launch } = await runs.start({ agent, inputs: input, isTyped: true, ...caller });
  res.set('X-Run-Id', run._id);
  // Read before the launch, so that a new run is `pending` however quick its worker is.
  const view = await viewOf(context, run);
  await launch();
  res.status(201).location(`${publicUrl}/v1/runs/${view.id}`).json(view);
}

/** `GET /v1/agents/…/runs`. */
export async function listRuns(context: ApiContext, req: Request<AgentPath>, res: Response): Promise<void> {
  const { auth, runs } = context;
  const key = await authenticate(auth, req);
  const scope = { workspaceId: key.workspaceId, agentId: await agentToList(context, key, req.params) };
  const { limit, offset, status } = parseOrRefuse(listQuery, req.query);

  const filter = { ...scope, statuses: status && runStatus.options.filter((state) => statusOf(state) === status) };
  const rows = await runs.list(filter, { limit, offset, isFresh: true });
  const total = await runs.count(filter);
  async function* views(): AsyncGenerator<Run> {
    for (const row of rows) yield viewOf(context, row);
  }
  await sendJsonList(res, 'runs', views(), () => ({ total, limit, offset }));
}
