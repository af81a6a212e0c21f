import { type Agent, parseAgent } from '../domain/agent.js';
import { found, Refusal } from '../domain/errors.js';
import type { RunPlan } from '../domain/event.js';
import { resolveInputs } from '../domain/inputs.js';
import { outputInstructions } from '../domain/output.js';
import { writePrompt } from '../domain/prompt.js';
import type { CheckedUpload } from '../files/uploads.js';
import type { AgentRow, WorkspaceRow } from '../store/collections.js';
import type { Engine } from './engine.js';
import { provision } from './provision.js';

export interface AgentRevision {
  row: AgentRow;
  revisionId: string;
  definition: Agent;
}

/** The named revision of an agent, else its published one. */
export async function loadRevision({ store }: Engine, row: AgentRow, wanted?: string): Promise<AgentRevision> {
  const revisionId = wanted ?? row.publishedRevisionId;
  if (!revisionId) throw new Refusal('agent_not_published', `Agent "${row.slug}" has no published revision`);
  const revision = found(await store.agents.revision(row, revisionId), 'Revision');
  return { row, revisionId, definition: parseAgent(JSON.parse(revision.document)) };
}

/** Makes every check that can refuse a run, before anything is stored. */
export async function planRun(
  engine: Engine,
  workspace: WorkspaceRow,
  agent: Agent,
  given: Record<string, string>,
  uploads: CheckedUpload[],
): Promise<RunPlan> {
  const inputs = resolveInputs(agent, given);
  const files = uploads.map(({ file }) => file);
  const { system, user } = writePrompt(agent, inputs, files);
  return {
    agent,
    ...(await provision(engine, workspace, agent)),
    inputs,
    files: files.map(({ preview: _preview, ...file }) => file),
    prompt: { system: agent.outputSchema ? `${system}\n\n${outputInstructions(agent.outputSchema)}` : system, user },
  };
}
