import type { AgentRevision } from '../agents/revisions.js';
import { chatInputs, resolveInputs } from '../domain/agent/inputs.js';
import { writeChatPrompt, writePrompt } from '../domain/agent/prompt.js';
import { canonicalJson, type JsonObject } from '../domain/json/json.js';
import type { RunPlan } from '../domain/log/event.js';
import { entityOf } from '../domain/recall/memory.js';
import type { CheckedUpload } from '../files/uploads.js';
import type { WorkspaceRow } from '../store/collections.js';
import type { Engine } from './engine.js';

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
    ...(await engine.provisioner.provision(workspace, agent, { model, ownerId: row.workspaceId })),
    trace: engine.tracing?.placeRun(),
    threadId: earlier?.threadId,
    entityId: entityOf(agent.memory, inputs, entityId),
    inputs,
    sentInputs: (isTyped || isForeign) && canonicalJson(given) !== canonicalJson(inputs) ? given : undefined,
    files: files.map(({ preview: _preview, ...file }) => file),
    prompt: isChat ? writeChatPrompt(agent, inputs, message, files) : writePrompt(agent, inputs, files),
  };
}
