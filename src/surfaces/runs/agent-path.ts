import type { AgentRow } from '../../agents/directory.js';
import { type AgentRevision, loadPublicAgent, loadRevision } from '../../agents/revisions.js';
import { found, Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { requireAgent } from '../../http/auth.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';

/** How a route names an agent. With no `workspace`, it is the key's own. */
export type AgentPath = { workspace?: string; agent: string };

/** The agent that a key is about to run, and how to get a revision of it. Another workspace's has only its published one. */
export async function agentToRun(
  context: ApiContext,
  key: ApiKey,
  path: AgentPath,
): Promise<(revisionId?: string) => Promise<AgentRevision>> {
  const row = await rowAt(context, key, path);
  const published =
    row.workspaceId === key.workspaceId ? null : await loadPublicAgent(context.agents, row.workspaceId, row._id);
  requireAgent(key, row._id);
  return async (revisionId) => {
    if (!published) return loadRevision(context.agents, row, revisionId);
    if (revisionId === undefined) return published;
    return { ...found(revisionId === published.revisionId ? published : null, 'Revision'), isPinned: true };
  };
}

/** The id of the agent whose runs a key asks for. Those who ran a public agent keep their list if it is withdrawn. */
export async function agentToList(context: ApiContext, key: ApiKey, path: AgentPath): Promise<string> {
  const { workspaceId } = key;
  const { _id: agentId, workspaceId: ownerId } = await rowAt(context, key, path);
  if (key.agentId && key.agentId !== agentId) throw new Refusal('not_found', 'Agent not found');
  if (
    ownerId !== workspaceId &&
    (await context.runs.list({ workspaceId, agentId }, { limit: 1, offset: 0 })).length === 0
  ) {
    await loadPublicAgent(context.agents, ownerId, agentId);
  }
  return agentId;
}

/** A workspace that doesn't exist reads the same as one that keeps its agent private. */
async function rowAt(context: ApiContext, key: ApiKey, { workspace, agent }: AgentPath): Promise<AgentRow> {
  const ownerId = workspace === undefined ? key.workspaceId : (await context.workspaces.bySlug(workspace))?._id;
  return found(await context.agents.find(found(ownerId, 'Agent'), agent), 'Agent');
}
