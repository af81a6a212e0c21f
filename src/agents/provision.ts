import type { Agent } from '../domain/agent/agent.js';
import { agentModels, evaluatorModels } from '../domain/agent/model-chain.js';
import { choiceOf, DEMO_MODEL } from '../domain/agent/model-choice.js';
import { missingSecret } from '../domain/agent/secrets.js';
import { Refusal } from '../domain/errors.js';
import type { RunPlan } from '../domain/log/event.js';
import { secretsOf } from '../domain/tools/tool-definition.js';
import type { Engine } from '../runs/engine.js';
import type { WorkspaceRow } from '../store/collections.js';
import { resolveRecallScope } from './recall-scope.js';

/** What is said to be required of a run that has no budget of its own. */
const NOMINAL_USD = 0.01;

export type Provision = Pick<
  RunPlan,
  'workspaceId' | 'ownerId' | 'ownKey' | 'model' | 'evaluator' | 'timeoutMs' | 'maxLog' | 'reach'
>;

/** The model that an agent runs on, unless a caller names another. */
export function modelOf({ models, store }: Engine, workspace: WorkspaceRow, agent: Agent): string {
  return agent.model ? choiceOf(agent.model).name : models.defaultName(store.workspaces.accountsOf(workspace));
}

/**
 * Refuses an agent that lacks something here: a provider's key, a price for its budget, a tool's setting or a secret.
 * The `workspace` pays. Keys and secrets are those of the agent's owner, and another workspace isn't told what they lack.
 */
export async function provision(
  engine: Engine,
  workspace: WorkspaceRow,
  agent: Agent,
  { model, ownerId = workspace._id }: { model?: string; ownerId?: string } = {},
): Promise<Provision> {
  if (ownerId === workspace._id) return check(engine, workspace, workspace, agent, model);
  try {
    const owner = await engine.store.workspaces.get(ownerId);
    return { ...(await check(engine, workspace, owner, agent, model)), ownerId, ownKey: undefined };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.code, "The agent can't be run here: a model, a price or a tool that it needs isn't set up");
  }
}

async function check(
  engine: Engine,
  payer: WorkspaceRow,
  owner: WorkspaceRow,
  agent: Agent,
  model = modelOf(engine, owner, agent),
): Promise<Provision> {
  const { store, models, tools, limits } = engine;
  const { enabled, model: judge = model } = agent.evaluation;
  const chosen = { agent, model, evaluator: enabled && model !== DEMO_MODEL ? choiceOf(judge).name : null };

  const budget = agent.limits.maxCostUsd ? 'limits.maxCostUsd' : payer.checkpoint && "the workspace's balance";
  const accounts = store.workspaces.accountsOf(owner);
  for (const choice of [...agentModels(chosen), ...evaluatorModels(chosen)]) {
    if (!models.get(choice, accounts).isPriced && budget) {
      const cause = `has no known price, so ${budget} could not be kept to. Give it one in HOLDFAST_MODEL_OVERRIDES`;
      throw new Refusal('model_unavailable', `Model "${choice.name}" ${cause}`);
    }
  }

  const missing = tools.missingFor(agent.tools);
  if (missing) throw new Refusal('tool_unavailable', missing);
  const needed = secretsOf(agent.tools);
  const secrets = await store.secrets.reveal(owner._id, needed);
  const unset = needed.find((name) => !secrets.has(name));
  if (unset) throw new Refusal('tool_unavailable', `A tool cannot be called: ${missingSecret(unset)}`);

  for (const { agent: member } of agent.team ?? []) {
    if (!(await store.agents.find(owner._id, member))?.publishedRevisionId) {
      throw new Refusal('tool_unavailable', `The team member "${member}" is not a published agent of the workspace`);
    }
  }
  const reach = await resolveRecallScope(store, owner._id, agent);

  const timeoutMs = Math.min(agent.limits.timeoutMs ?? limits.runTimeoutMs, limits.runTimeoutMs);
  const ownKey = models.get({ name: model }, accounts).isOwnKey || undefined;
  return {
    workspaceId: payer._id,
    model,
    ownKey,
    evaluator: chosen.evaluator,
    timeoutMs,
    maxLog: limits.maxLog,
    reach,
  };
}

/** Refuses a run in a workspace whose balance is spent, or is less than the run's own budget. */
export async function requireBalance({ store }: Engine, workspace: WorkspaceRow, { limits }: Agent): Promise<void> {
  const available = await store.ledger.balanceOf(workspace);
  if (available === null || (available > 0 && available >= (limits.maxCostUsd ?? 0))) return;
  const cause = available > 0 ? `less than the agent's limits.maxCostUsd of $${limits.maxCostUsd}` : 'spent';
  const details = { available, required: limits.maxCostUsd ?? NOMINAL_USD };
  throw new Refusal('insufficient_balance', `The workspace's balance of $${available} is ${cause}`, details);
}
