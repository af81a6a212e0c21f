import type { AgentRevision } from '../agents/revisions.js';
import { loadRevision } from '../agents/revisions.js';
import { needsClient } from '../domain/agent/agent.js';
import type { Wait } from '../domain/calls/wait.js';
import { found, Refusal } from '../domain/errors.js';
import type { ToolResult } from '../domain/transcript/message.js';
import { familyOf } from '../runs/family.js';
import type { RunCreator, StoredRun } from '../runs/start/creator.js';
import type { Planner } from '../runs/start/planner.js';
import type { RunLog } from '../store/run-log.js';
import type { Store } from '../store/store.js';

/** How many sub-agents may lie between a run and the one that a caller started. */
const MAX_DEPTH = 4;
/** By depth, for agents that set no limit. It falls, so that one request can't grow into more than some hundreds of runs. */
const DEFAULT_MAX_SUB_AGENTS = [20, 5, 2, 1];

/** A run's team, as one of its tool calls sees it. */
export class TeamOfRun {
  constructor(
    private readonly store: Store,
    private readonly planner: Pick<Planner, 'planUnder'>,
    private readonly creator: RunCreator,
    private readonly log: RunLog,
    private readonly callId: string,
  ) {}

  async members(): Promise<object[]> {
    const described = (this.log.state.plan.agent.team ?? []).map(async ({ agent: key, role }) => {
      const member = await this.load(key).catch((error) =>
        error instanceof Refusal ? undefined : Promise.reject(error),
      );
      return member ? [{ key, role, name: member.definition.name, description: member.definition.description }] : [];
    });
    return (await Promise.all(described)).flat();
  }

  /** Makes the sub-agent's run, for the parent's workflow to start. A repeat of the call finds the same run. */
  async start(key: string, message: string): Promise<{ wait: Pick<Wait, 'kind' | 'child'> } | { result: ToolResult }> {
    const refusal = this.refusalOf(key);
    if (refusal) return { result: refusal };

    try {
      const { row, log } = await this.createRun(key, message);
      const { agentId, agentSlug } = row;
      // A failed start gives its key back, so another attempt makes another run.
      if (log.state.createdAt === undefined) throw new Error("A sub-agent's run was abandoned as it was made");
      return {
        wait: {
          kind: 'sub_agent',
          child: { runId: row._id, agentId, agent: agentSlug, deadline: row.deadline.getTime() },
        },
      };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { result: { status: 'failed', content: `The agent "${key}" could not be started: ${error.message}` } };
    }
  }

  private async createRun(key: string, message: string): Promise<StoredRun> {
    const { store, callId } = this;
    const { runId, state } = this.log;
    const own = found(await store.runs.get(runId), 'Run');
    const { workspaceId, ownerId, keyId } = own;
    // No caller's key can clash with this one, since a header can't hold a line break.
    const idempotency = { key: `sub-agent\n${runId}/${callId}`, fingerprint: callId };
    const repeated = await this.creator.findRepeated({ workspaceId, idempotency });
    if (repeated) return repeated;

    const agent = await this.load(key);
    const workspace = await store.workspaces.get(workspaceId);
    const entityId = agent.definition.memory?.entity ? undefined : state.plan.entityId;
    const request = { agent, inputs: state.plan.inputs, message, keepsOutputSchema: true, entityId };
    const plan = await this.planner.planUnder(state.plan, workspace, request);
    const parent = { runId, callId, chain: [...(state.plan.parent?.chain ?? []), state.plan.agent.slug] };
    return this.creator.create({
      owner: {
        ...{ workspaceId, keyId, idempotency, surface: 'team', parentId: runId, familyId: await familyOf(store, own) },
        ...{ agentId: agent.row._id, agentSlug: agent.row.slug, revisionId: agent.revisionId },
        ...(ownerId && { ownerId }),
      },
      workspace,
      first: { plan: { ...plan, parent, doubts: state.conversation.unknownCalls } },
    });
  }

  private refusalOf(key: string): ToolResult | undefined {
    const { plan, waits, replies } = this.log.state;
    const { team = [], slug, limits } = plan.agent;
    if (!team.some(({ agent }) => agent === key)) {
      return {
        status: 'refused',
        content: `There is no "${key}" in your team. It has: ${team.map(({ agent }) => agent).join(', ') || 'nobody'}.`,
      };
    }
    const chain = [...(plan.parent?.chain ?? []), slug, key];
    if (chain.length - 1 > MAX_DEPTH) {
      // Told to carry on, each agent of a circle would only try again, and so would every one above it.
      return {
        status: 'refused',
        content: `Sub-agents may be nested ${MAX_DEPTH} deep at most, and these went on: ${chain.join(' → ')}`,
        endsRun: true,
      };
    }
    // The calls of one turn run at once, so each counts those before it in the reply, whether or not they have begun.
    const calls = replies.at(-1)?.calls ?? [];
    const own = calls.findIndex(({ id }) => id === this.callId);
    const before = calls.slice(0, own).filter(({ name }) => name === calls[own]?.name).length;
    const earlierTurns = waits.subAgentIds.length - calls.filter(({ id }) => waits.latestOf(id)?.child).length;
    const { maxSubAgents = DEFAULT_MAX_SUB_AGENTS[chain.length - 2] ?? 1 } = limits;
    if (earlierTurns + before < maxSubAgents) return undefined;
    return {
      status: 'refused',
      content: `A run may start limits.maxSubAgents (${maxSubAgents}) sub-agents, and this one has.`,
    };
  }

  private async load(key: string): Promise<AgentRevision> {
    const { ownerId, workspaceId = '' } = this.log.state.plan;
    const member = await loadRevision(
      this.store.agents,
      found(await this.store.agents.find(ownerId ?? workspaceId, key), `Agent "${key}"`),
    );
    if (needsClient(member.definition))
      throw new Refusal('tool_unavailable', 'it has function tools, and a sub-agent has no client');
    return member;
  }
}
