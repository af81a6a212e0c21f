import type { Request, Response } from 'express';
import { found } from '../../domain/errors.js';
import type { Engine } from '../../runs/engine.js';
import { findRun } from '../../runs/read/access.js';
import type { AgentRow, RunRow, WorkspaceRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';

/** The prefix of every route that is about one workspace. */
export const WORKSPACE = '/workspaces/:workspace';
export const RUN = `${WORKSPACE}/runs/:id` as const;

export async function workspaceOf(store: Store, req: Request<{ workspace: string }>): Promise<WorkspaceRow> {
  return found(await store.workspaces.bySlug(req.params.workspace), `Workspace "${req.params.workspace}"`);
}

export async function agentNamed(store: Store, workspace: WorkspaceRow, idOrSlug: string): Promise<AgentRow> {
  return found(await store.agents.find(workspace._id, idOrSlug), `Agent "${idOrSlug}"`);
}

export async function agentOf(store: Store, req: Request<{ workspace: string; agent: string }>): Promise<AgentRow> {
  return agentNamed(store, await workspaceOf(store, req), req.params.agent);
}

export async function runOf(
  engine: Engine,
  req: Request<{ workspace: string; id: string }>,
  res: Response,
): Promise<RunRow> {
  const run = await findRun(
    engine.store,
    { workspaceId: (await workspaceOf(engine.store, req))._id, isOperator: true },
    req.params.id,
  );
  res.set('X-Run-Id', run._id);
  return run;
}
