import type { Agent } from '../domain/agent/agent.js';
import { agentModels, compactionModels, evaluatorModels } from '../domain/agent/model-chain.js';
import { choiceOf, DEMO_MODEL } from '../domain/agent/model-choice.js';
import { missingSecret } from '../domain/agent/secrets.js';
import { Refusal } from '../domain/errors.js';
import type { RunPlan } from '../domain/log/event.js';
import { connectionOf } from '../domain/tools/mcp-connection.js';
import { secretsOf, type ToolDefinition } from '../domain/tools/tool-definition.js';
import type { Models } from '../models/models.js';
import type { WorkspaceRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import { resolveRecallScope } from './recall-scope.js';

/** What is said to be required of a run that has no budget of its own. */
const NOMINAL_USD = 0.01;

export type Provision = Pick<
  RunPlan,
  'workspaceId' | 'ownerId' | 'ownKey' | 'model' | 'evaluator' | 'timeoutMs' | 'maxLog' | 'reach'
>;

/** Checks that this server and a workspace have all that an agent needs, and chooses its model and limits. */
export class Provisioner {
  constructor(
    private readonly store: Pick<
      Store,
      'workspaces' | 'secrets' | 'mcpConnections' | 'agents' | 'ledger' | 'memoryStores' | 'knowledgeBases'
    >,
    private readonly models: Pick<Models, 'get' | 'defaultName'>,
    /** Says which setting these tools need and this server lacks, if any. */
    private readonly missingToolSetting: (tools: ToolDefinition[], workspaceSlug: string) => string | undefined,
    private readonly limits: { runTimeoutMs: number; maxLog: RunPlan['maxLog'] },
  ) {}

  /** The model that an agent runs on, unless a caller names another. */
  modelOf(workspace: WorkspaceRow, agent: Agent): string {
    const { models, store } = this;
    return agent.model ? choiceOf(agent.model).name : models.defaultName(store.workspaces.accountsOf(workspace));
  }

  /**
   * Refuses an agent that lacks something here: a provider's key, a price for its budget, a tool's setting or a secret.
   * The `workspace` pays. Keys and secrets are those of the agent's owner, and another workspace isn't told what they lack.
   */
  async provision(
    workspace: WorkspaceRow,
    agent: Agent,
    { model, ownerId = workspace._id }: { model?: string; ownerId?: string } = {},
  ): Promise<Provision> {
    if (ownerId === workspace._id) return this.check(workspace, workspace, agent, model);
    try {
      const owner = await this.store.workspaces.get(ownerId);
      return { ...(await this.check(workspace, owner, agent, model)), ownerId, ownKey: undefined };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new Refusal(
        error.code,
        "The agent can't be run here: a model, a price or a tool that it needs isn't set up",
      );
    }
  }

  private async check(
    payer: WorkspaceRow,
    owner: WorkspaceRow,
    agent: Agent,
    model = this.modelOf(owner, agent),
  ): Promise<Provision> {
    const { store, models, limits } = this;
    const { enabled, model: evaluator = model } = agent.evaluation;
    const chosen = { agent, model, evaluator: enabled && model !== DEMO_MODEL ? choiceOf(evaluator).name : null };

    const budget = agent.limits.maxCostUsd ? 'limits.maxCostUsd' : payer.checkpoint && "the workspace's balance";
    const accounts = store.workspaces.accountsOf(owner);
    for (const choice of [...agentModels(chosen), ...evaluatorModels(chosen), ...compactionModels(chosen)]) {
      if (!models.get(choice, accounts).isPriced && budget) {
        const cause = `has no known price, so ${budget} could not be kept to. Give it one in HOLDFAST_MODEL_OVERRIDES`;
        throw new Refusal('model_unavailable', `Model "${choice.name}" ${cause}`);
      }
    }

    const missing = this.missingToolSetting(agent.tools, owner.slug);
    if (missing) throw new Refusal('tool_unavailable', missing);
    const needed = secretsOf(agent.tools);
    const secrets = await store.secrets.reveal(owner._id, needed);
    const unset = needed.find((name) => !secrets.has(name));
    if (unset) throw new Refusal('tool_unavailable', `A tool cannot be called: ${missingSecret(unset)}`);
    // A connection that has lapsed is no reason to refuse: the run waits for it.
    for (const url of agent.tools.flatMap((tool) => (tool.type === 'mcp' && tool.oauth && tool.url) || [])) {
      if (await store.mcpConnections.exists(connectionOf(owner._id, url).id)) continue;
      const advice = 'An operator connects it in the console, or with `holdfast mcp connect`';
      throw new Refusal('tool_unavailable', `The MCP server at ${url} is not connected. ${advice}`);
    }

    for (const { agent: member } of agent.team ?? []) {
      if (!(await store.agents.find(owner._id, member))?.publishedRevisionId) {
        throw new Refusal('tool_unavailable', `The team member "${member}" is not a published agent of the workspace`);
      }
    }
    const recallScope = await resolveRecallScope(store, owner._id, agent);

    const timeoutMs = Math.min(agent.limits.timeoutMs ?? limits.runTimeoutMs, limits.runTimeoutMs);
    const ownKey = models.get({ name: model }, accounts).isOwnKey || undefined;
    return {
      workspaceId: payer._id,
      model,
      ownKey,
      evaluator: chosen.evaluator,
      timeoutMs,
      maxLog: limits.maxLog,
      reach: recallScope,
    };
  }

  /** Refuses a run in a workspace whose balance is spent, or is less than the run's own budget. */
  async requireBalance(workspace: WorkspaceRow, { limits }: Agent): Promise<void> {
    const available = await this.store.ledger.balanceOf(workspace);
    if (available === null || (available > 0 && available >= (limits.maxCostUsd ?? 0))) return;
    const cause = available > 0 ? `less than the agent's limits.maxCostUsd of $${limits.maxCostUsd}` : 'spent';
    const details = { available, required: limits.maxCostUsd ?? NOMINAL_USD };
    throw new Refusal('insufficient_balance', `The workspace's balance of $${available} is ${cause}`, details);
  }
}
