import { type AgentRevision, loadRevision } from '../../agents/revisions.js';
import { readShippedAgent } from '../../agents/shipped.js';
import { type Agent, parseAgent } from '../../domain/agent/agent.js';
import { found, Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { requireAgent } from '../../http/auth.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import type { WorkspaceRow } from '../../workspaces/workspaces.js';
import type { ListedAgent } from './shapes.js';

/** Clients count on these slugs in every workspace. Each is a shipped agent file. */
const CATALOGUE = ['lead_research', 'market_intel', 'lead_extract', 'lead_score', 'lead_qualifier'];

/** The workspace's published agents, and those of the catalogue that it hasn't replaced. It saves nothing. */
export async function listAgents(context: ApiContext, { workspaceId, agentId }: ApiKey): Promise<ListedAgent[]> {
  const [workspace, all] = await Promise.all([context.workspaces.get(workspaceId), context.agents.list(workspaceId)]);
  const rows = all.filter((row) => row.publishedRevisionId && (!agentId || row._id === agentId));
  const shipped = agentId ? [] : CATALOGUE.filter((slug) => !rows.some((row) => row.slug === slug));
  const agents = await Promise.all([
    ...rows.map(async (row) => (await loadRevision(context.agents, row)).definition),
    ...shipped.map(async (slug) => parseAgent(await readShippedAgent(slug))),
  ]);
  agents.sort((a, b) => (a.slug < b.slug ? -1 : 1));
  return Promise.all(agents.map((agent) => describe(context, workspace, agent)));
}

/** The agent that a key may run. One from the catalogue becomes the workspace's own at its first use. */
export async function agentNamed(context: ApiContext, key: ApiKey, idOrSlug: string): Promise<AgentRevision> {
  const { agents, publisher } = context;
  let row = await agents.find(key.workspaceId, idOrSlug);
  if (!row?.publishedRevisionId && CATALOGUE.includes(idOrSlug)) {
    requireAgent(key, row?._id ?? '');
    await publisher.installShipped(key.workspaceId, idOrSlug);
    row = await agents.find(key.workspaceId, idOrSlug);
  }
  const agent = found(row, 'Agent');
  requireAgent(key, agent._id);
  return loadRevision(agents, agent);
}

async function describe({ provisioner }: ApiContext, workspace: WorkspaceRow, agent: Agent): Promise<ListedAgent> {
  const { slug, name = slug, description = '' } = agent;
  const provisioned = await provisioner.provision(workspace, agent).then(
    () => true,
    (error) => (error instanceof Refusal ? false : Promise.reject(error)),
  );
  return { slug, name, description, model: provisioner.modelOf(workspace, agent), provisioned };
}
