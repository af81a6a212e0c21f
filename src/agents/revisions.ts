import { type Agent, parseAgent } from '../domain/agent/agent.js';
import { found, Refusal } from '../domain/errors.js';
import { parseJson } from '../domain/json/json.js';
import type { Agents } from '../store/agents.js';
import type { AgentRow, RevisionRow } from '../store/collections.js';

export interface AgentRevision {
  row: AgentRow;
  revisionId: string;
  definition: Agent;
  /** The caller named the revision. */
  isPinned: boolean;
}

type AgentReader = Pick<Agents, 'find' | 'revision'>;

/** A revision never changes, so it is parsed once for as long as the store keeps its row. */
const parsed = new WeakMap<RevisionRow, Agent>();

/** The named revision of an agent, else its published one. */
export async function loadRevision(agents: AgentReader, row: AgentRow, wanted?: string): Promise<AgentRevision> {
  const revisionId = wanted ?? row.publishedRevisionId;
  if (!revisionId) throw new Refusal('agent_not_published', `Agent "${row.slug}" has no published revision`);
  const revision = found(await agents.revision(row, revisionId), 'Revision');
  const definition = parsed.get(revision) ?? parseAgent(parseJson(revision.document));
  parsed.set(revision, definition);
  return { row, revisionId, definition, isPinned: wanted !== undefined };
}

/** The published revision of another workspace's agent. One that isn't public is not found. */
export async function loadPublicAgent(agents: AgentReader, ownerId: string, idOrSlug: string): Promise<AgentRevision> {
  const row = await agents.find(ownerId, idOrSlug);
  const agent = row?.publishedRevisionId ? await loadRevision(agents, row) : undefined;
  return found(agent?.definition.visibility === 'public' ? agent : undefined, 'Agent');
}
