import type { Request, Response } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { runStatus } from '../../domain/log/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { sendJsonList } from '../../http/json-list.js';
import { refreshStatuses } from '../../runs/read/refresh.js';
import { type AgentPath, agentToList } from './agent-path.js';
import { statusOf, viewOf } from './run-view.js';
import { listQuery, type Run } from './schemas.js';

/** `GET /v1/agents/…/runs`. */
export async function listRuns(context: ApiContext, req: Request<AgentPath>, res: Response): Promise<void> {
  const { engine } = context;
  const { runs } = engine.store;
  const key = await authenticate(engine.store, req);
  const scope = { workspaceId: key.workspaceId, agentId: await agentToList(engine, key, req.params) };
  const { limit, offset, status } = parseOrRefuse(listQuery, req.query);

  if (status) await refreshStatuses(engine, scope);
  const filter = { ...scope, statuses: status && runStatus.options.filter((state) => statusOf(state) === status) };
  const [rows, total] = await Promise.all([runs.list(filter, limit, offset), runs.count(filter)]);
  async function* views(): AsyncGenerator<Run> {
    for (const row of rows) yield viewOf(context, row);
  }
  await sendJsonList(res, 'runs', views(), () => ({ total, limit, offset }));
}
