import { parseAgent } from '../domain/agent.js';
import { Refusal } from '../domain/errors.js';
import type { AgentRow, RevisionRow } from '../store/collections.js';
import type { Engine } from './engine.js';

/** Checks an agent file and saves it as it was written. A change makes a revision. */
export function saveAgent(
  { store, limits }: Engine,
  workspaceId: string,
  document: unknown,
  { publish = true } = {},
): Promise<{ agent: AgentRow; revision: RevisionRow }> {
  const agent = parseAgent(document);
  if ((agent.limits.timeoutMs ?? 0) > limits.runTimeoutMs) {
    const message = `limits.timeoutMs: must not be more than the server's RUN_TIMEOUT_MS, ${limits.runTimeoutMs}`;
    throw new Refusal('invalid_agent', message);
  }
  return store.agents.save(workspaceId, agent.slug, document, publish);
}
