import { type Agent, parseAgent, refuseClientTools } from '../domain/agent/agent.js';
import { resolveInputs } from '../domain/agent/inputs.js';
import { found, Refusal } from '../domain/errors.js';
import { TimeLimitExceeded, withinTime } from '../domain/within-time.js';
import type { ScheduleSync } from '../schedules/sync.js';
import type { AgentRow, RevisionRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { Provisioner } from './provision.js';
import type { AgentRevision } from './revisions.js';
import { readShippedAgent } from './shipped.js';

/** For all of an agent's schedules together, since each check may stay just within its own limit. */
const SCHEDULES_MS = 2_000;

/** Checks agent files, and saves and publishes them. */
export class AgentPublisher {
  constructor(
    private readonly store: Pick<Store, 'agents' | 'workspaces'>,
    private readonly provisioner: Provisioner,
    private readonly schedules: ScheduleSync,
    private readonly runTimeoutMs: number,
  ) {}

  /** Refuses an agent file that this server wouldn't save. */
  check(document: unknown): Agent {
    const agent = parseAgent(document);
    if ((agent.limits.timeoutMs ?? 0) > this.runTimeoutMs) {
      const message = `limits.timeoutMs: must not be more than the server's RUN_TIMEOUT_MS, ${this.runTimeoutMs}`;
      throw new Refusal('invalid_agent', message);
    }
    try {
      if (agent.schedules) withinTime(SCHEDULES_MS, () => checkSchedules(agent));
    } catch (error) {
      if (!(error instanceof TimeLimitExceeded)) throw error;
      throw new Refusal('invalid_agent', `schedules: checking their inputs ${error.message}`);
    }
    return agent;
  }

  /** Checks an agent file and saves it as it was written. A change makes a revision. */
  async save(
    workspaceId: string,
    document: unknown,
    { publish = true } = {},
  ): Promise<{ agent: AgentRow; revision: RevisionRow }> {
    const saved = await this.store.agents.save(workspaceId, this.check(document).slug, document, publish);
    if (publish) await this.schedules.applyAgentFile(saved.agent);
    return saved;
  }

  async publish(agent: AgentRow, revisionId: string): Promise<void> {
    const { agents } = this.store;
    await agents.publish(agent, found(await agents.revision(agent, revisionId), 'Revision'));
    await this.schedules.applyAgentFile(agent);
  }

  /**
   * Saves an agent that a request defines, as a draft, and returns that revision whatever other requests save
   * meanwhile. One that couldn't run here is refused first, and leaves nothing behind.
   */
  async saveInline(workspaceId: string, document: unknown): Promise<AgentRevision> {
    const { agents, workspaces } = this.store;
    const definition = parseAgent(document);
    await this.provisioner.provision(await workspaces.get(workspaceId), definition);
    const saved = await agents.saveInline(workspaceId, definition.slug, document);
    if (!saved) throw madeFromFile(definition.slug);
    return { row: saved.agent, revisionId: saved.revision._id, definition, isPinned: true };
  }

  /** Publishes a shipped agent in a workspace, unless that has published one of its slug. Safe to repeat and to race. */
  async installShipped(workspaceId: string, slug: string): Promise<void> {
    const document = await readShippedAgent(slug);
    const { agent, revision } = await this.store.agents.save(workspaceId, document.slug, document, false);
    await this.store.agents.publishIfFirst(agent, revision);
  }
}

/** Refuses now what would be refused at every firing. */
function checkSchedules(agent: Agent): void {
  agent.schedules?.forEach(({ inputs }, index) => {
    try {
      refuseClientTools(agent);
      resolveInputs(agent, inputs);
    } catch (error) {
      throw error instanceof Refusal ? new Refusal('invalid_agent', `schedules[${index}]: ${error.message}`) : error;
    }
  });
}

export function madeFromFile(slug: string): Refusal {
  return new Refusal('conflict', `The agent "${slug}" was made from an agent file, so a request can't redefine it`);
}
