import { provision } from '../agents/provision.js';
import { type Agent, parseAgent } from '../domain/agent/agent.js';
import { chatInputs, resolveInputs } from '../domain/agent/inputs.js';
import { writeChatPrompt, writePrompt } from '../domain/agent/prompt.js';
import { found, Refusal } from '../domain/errors.js';
import { canonicalJson, type JsonObject, parseJson } from '../domain/json/json.js';
import type { RunPlan } from '../domain/log/event.js';
import { entityOf } from '../domain/recall/memory.js';
import type { CheckedUpload } from '../files/uploads.js';
import type { AgentRow, WorkspaceRow } from '../store/collections.js';
import type { Engine } from './engine.js';

export interface AgentRevision {
  row: AgentRow;
  revisionId: string;
  definition: Agent;
  /** The caller named the revision. */
  isPinned: boolean;
}

/** What a run is to do. */
export interface RunRequest {
  agent: AgentRevision;
  inputs?: JsonObject;
  /** The inputs came as JSON, so a string is a string. Else one is converted to the type that the schema asks for. */
  isTyped?: boolean;
  /** A chat message. Its run has its thread's inputs, unchecked, and its answer is free text that isn't evaluated. */
  message?: string;
  /** The answer to the message is held to the agent's output schema after all. */
  keepsOutputSchema?: boolean;
  uploads?: CheckedUpload[];
  /** In place of the agent's. */
  model?: string;
  /** Whose memory the run uses, in place of the agent's `memory.entity`. */
  entityId?: string;
}

/** The named revision of an agent, else its published one. */
export async function loadRevision({ store }: Engine, row: AgentRow, wanted?: string): Promise<AgentRevision> {
  const revisionId = wanted ?? row.publishedRevisionId;
  if (!revisionId) throw new Refusal('agent_not_published', `Agent "${row.slug}" has no published revision`);
  const revision = found(await store.agents.revision(row, revisionId), 'Revision');
  return { row, revisionId, definition: parseAgent(parseJson(revision.document)), isPinned: wanted !== undefined };
}

/** The published revision of another workspace's agent. One that isn't public is not found. */
export async function loadPublicAgent(engine: Engine, ownerId: string, idOrSlug: string): Promise<AgentRevision> {
  const row = await engine.store.agents.find(ownerId, idOrSlug);
  const agent = row?.publishedRevisionId ? await loadRevision(engine, row) : undefined;
  return found(agent?.definition.visibility === 'public' ? agent : undefined, 'Agent');
}

/** Makes every check that can refuse a run, before anything is stored. */
export async function planRun(
  engine: Engine,
  workspace: WorkspaceRow,
  {
    agent: { definition, row },
    inputs: given = {},
    isTyped,
    message,
    keepsOutputSchema,
    uploads = [],
    model,
    entityId,
  }: RunRequest,
  earlier?: { threadId: string; inputs: JsonObject },
): Promise<RunPlan> {
  const isChat = message !== undefined;
  const agent = isChat
    ? {
        ...definition,
        outputSchema: keepsOutputSchema ? definition.outputSchema : undefined,
        evaluation: { enabled: false },
      }
    : definition;
  const inputs = isChat
    ? chatInputs(agent, { ...earlier?.inputs, ...given })
    : resolveInputs(agent, given, { isTyped, inherited: earlier?.inputs });
  const isForeign = row.workspaceId !== workspace._id;
  const files = uploads.map(({ file }) => file);
  return {
    agent,
    ...(await provision(engine, workspace, agent, { model, ownerId: row.workspaceId })),
    trace: engine.tracing?.placeRun(),
    threadId: earlier?.threadId,
    entityId: entityOf(agent.memory, inputs, entityId),
    inputs,
    sentInputs: (isTyped || isForeign) && canonicalJson(given) !== canonicalJson(inputs) ? given : undefined,
    files: files.map(({ preview: _preview, ...file }) => file),
    prompt: isChat ? writeChatPrompt(agent, inputs, message, files) : writePrompt(agent, inputs, files),
  };
}
