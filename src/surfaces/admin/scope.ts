import type { Request, Response } from 'express';
import type { AgentRow } from '../../agents/directory.js';
import { found } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import type { RunRecord } from '../../runs/service.js';
import type { WorkspaceRow } from '../../workspaces/workspaces.js';

/** The prefix of every route that is about one workspace. */
export const WORKSPACE = '/workspaces/:workspace';
export const RUN = `${WORKSPACE}/runs/:id` as const;

export async function workspaceOf(
  { workspaces }: ApiContext,
  req: Request<{ workspace: string }>,
): Promise<WorkspaceRow> {
  return found(await workspaces.bySlug(req.params.workspace), `Workspace "${req.params.workspace}"`);
}

export async function agentNamed({ agents }: ApiContext, workspace: WorkspaceRow, idOrSlug: string): Promise<AgentRow> {
  return found(await agents.find(workspace._id, idOrSlug), `Agent "${idOrSlug}"`);
}

export async function agentOf(
  context: ApiContext,
  req: Request<{ workspace: string; agent: string }>,
): Promise<AgentRow> {
  return agentNamed(context, await workspaceOf(context, req), req.params.agent);
}

export async function runOf(
  context: ApiContext,
  req: Request<{ workspace: string; id: string }>,
  res: Response,
): Promise<RunRecord> {
  const run = await context.runs.find(
    { workspaceId: (await workspaceOf(context, req))._id, isOperator: true },
    req.params.id,
  );
  res.set('X-Run-Id', run._id);
  return run;
}
