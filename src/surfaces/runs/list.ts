import type { Request, Response } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { runStatus } from '../../domain/log/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { sendJsonList } from '../../http/json-list.js';
import { type AgentPath, agentToList } from './agent-path.js';
import { statusOf, viewOf } from './run-view.js';
import { listQuery, type Run } from './schemas.js';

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
