import { modelOf, provision } from '../../agents/provision.js';
import { installShippedAgent, readShippedAgent } from '../../agents/shipped.js';
import { type Agent, parseAgent } from '../../domain/agent/agent.js';
import { found, Refusal } from '../../domain/errors.js';
import { requireAgent } from '../../http/auth.js';
import type { Engine } from '../../runs/engine.js';
import { type AgentRevision, loadRevision } from '../../runs/plan.js';
import type { WorkspaceRow } from '../../store/collections.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import type { ListedAgent } from './shapes.js';

/** Clients count on these slugs in every workspace. Each is a shipped agent file. */
const CATALOGUE = ['lead_research', 'market_intel', 'lead_extract', 'lead_score', 'lead_qualifier'];

/** The workspace's published agents, and those of the catalogue that it has none in place of. It saves nothing. */
export async function listAgents(engine: Engine, { workspaceId, agentId }: ApiKey): Promise<ListedAgent[]> {
  const [workspace, all] = await Promise.all([
    engine.store.workspaces.get(workspaceId),
    engine.store.agents.list(workspaceId),
  ]);
  const rows = all.filter((row) => row.publishedRevisionId && (!agentId || row._id === agentId));
  const shipped = agentId ? [] : CATALOGUE.filter((slug) => !rows.some((row) => row.slug === slug));
  const agents = await Promise.all([
    ...rows.map(async (row) => (await loadRevision(engine, row)).definition),
    ...shipped.map(async (slug) => parseAgent(await readShippedAgent(slug))),
  ]);
  agents.sort((a, b) => (a.slug < b.slug ? -1 : 1));
  return Promise.all(agents.map((agent) => describe(engine, workspace, agent)));
}

/** The agent that a key may run. One from the catalogue becomes the workspace's own at its first use. */
export async function agentNamed(engine: Engine, key: ApiKey, idOrSlug: string): Promise<AgentRevision> {
  const { agents } = engine.store;
  let row = await agents.find(key.workspaceId, idOrSlug);
  if (!row?.publishedRevisionId && CATALOGUE.includes(idOrSlug)) {
    requireAgent(key, row?._id ?? '');
    await installShippedAgent(engine, key.workspaceId, idOrSlug);
    row = await agents.find(key.workspaceId, idOrSlug);
  }
  const agent = found(row, 'Agent');
  requireAgent(key, agent._id);
  return loadRevision(engine, agent);
}

async function describe(engine: Engine, workspace: WorkspaceRow, agent: Agent): Promise<ListedAgent> {
  const { slug, name = slug, description = '' } = agent;
  const provisioned = await provision(engine, workspace, agent).then(
    () => true,
    (error) => (error instanceof Refusal ? false : Promise.reject(error)),
  );
  return { slug, name, description, model: modelOf(engine, workspace, agent), provisioned };
}
