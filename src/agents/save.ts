import { type Agent, parseAgent } from '../domain/agent/agent.js';
import { resolveInputs } from '../domain/agent/inputs.js';
import { Refusal } from '../domain/errors.js';
import { TimeLimitExceeded, withinTime } from '../domain/within-time.js';
import { refuseClientTools } from '../runs/accept.js';
import type { Engine } from '../runs/engine.js';
import type { AgentRevision } from '../runs/plan.js';
import { applyFileSchedules } from '../schedules/sync.js';
import type { AgentRow, RevisionRow } from '../store/collections.js';
import { provision } from './provision.js';

/** For all of an agent's schedules together, since each check may stay just within its own limit. */
const SCHEDULES_MS = 2_000;

/** Checks an agent file and saves it as it was written. A change makes a revision. */
export async function saveAgent(
  engine: Engine,
  workspaceId: string,
  document: unknown,
  { publish = true } = {},
): Promise<{ agent: AgentRow; revision: RevisionRow }> {
  const saved = await engine.store.agents.save(workspaceId, checkAgent(engine, document).slug, document, publish);
  if (publish) await applyFileSchedules(engine, saved.agent);
  return saved;
}

/** Refuses an agent file that this server wouldn't save. */
export function checkAgent({ limits }: Engine, document: unknown): Agent {
  const agent = parseAgent(document);
  if ((agent.limits.timeoutMs ?? 0) > limits.runTimeoutMs) {
    const message = `limits.timeoutMs: must not be more than the server's RUN_TIMEOUT_MS, ${limits.runTimeoutMs}`;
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

/**
 * Saves an agent that a request defines, as a draft, and gives that very revision whatever other requests save
 * meanwhile. One that couldn't run here is refused first, and leaves nothing behind.
 */
export async function saveInlineAgent(engine: Engine, workspaceId: string, document: unknown): Promise<AgentRevision> {
  const { agents, workspaces } = engine.store;
  const definition = parseAgent(document);
  await provision(engine, await workspaces.get(workspaceId), definition);
  const saved = await agents.saveInline(workspaceId, definition.slug, document);
  if (!saved) throw madeFromFile(definition.slug);
  return { row: saved.agent, revisionId: saved.revision._id, definition, isPinned: true };
}

export function madeFromFile(slug: string): Refusal {
  return new Refusal('conflict', `The agent "${slug}" was made from an agent file, so a request can't redefine it`);
}
