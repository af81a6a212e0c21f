import { type Agent, DEMO_MODEL, parseAgent } from '../domain/agent.js';
import { found, Refusal } from '../domain/errors.js';
import type { RunPlan } from '../domain/event.js';
import { resolveInputs } from '../domain/inputs.js';
import { writePrompt } from '../domain/prompt.js';
import type { CheckedUpload } from '../files/uploads.js';
import type { AgentRow } from '../store/collections.js';
import type { Engine } from './engine.js';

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
export function planRun(
  engine: Engine,
  agent: Agent,
  given: Record<string, string>,
  uploads: CheckedUpload[],
): RunPlan {
  checkTools(engine, agent);
  const inputs = resolveInputs(agent, given);
  const files = uploads.map(({ file }) => file);
  return {
    agent,
    ...chooseModels(engine, agent, agent.model ?? engine.models.defaultName),
    inputs,
    files: files.map(({ preview: _preview, ...file }) => file),
    prompt: writePrompt(agent, inputs, files),
    timeoutMs: timeLimitOf(engine, agent),
  };
}

export function chooseModels({ models }: Engine, agent: Agent, model: string): Pick<RunPlan, 'model' | 'evaluator'> {
  const { enabled, model: judge = model } = agent.evaluation;
  const evaluator = enabled && model !== DEMO_MODEL ? judge : null;
  models.get(model);
  if (evaluator) models.get(evaluator);
  return { model, evaluator };
}

export function checkTools({ tools }: Engine, agent: Agent): void {
  const missing = tools.missingFor(agent.tools);
  if (missing) throw new Refusal('tool_unavailable', missing);
}

export function timeLimitOf({ limits }: Engine, agent: Agent): number {
  return Math.min(agent.limits.timeoutMs ?? limits.runTimeoutMs, limits.runTimeoutMs);
}
