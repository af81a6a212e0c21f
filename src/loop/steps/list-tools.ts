import { randomUUID } from 'node:crypto';
import { SOLE_STEP } from '../../domain/log/claims.js';
import { type ClaimRequest, withClaim } from '../claim.js';
import { retryDelay } from '../model/next-attempt.js';
import type { RunContext } from '../run-context.js';

/** Asks the agent's MCP servers for their tools, once, before the first turn. */
export async function listTools(run: RunContext): Promise<void> {
  const { state, host, dependencies } = run;
  const request: ClaimRequest = {
    event: { type: 'listing_started', worker: run.workerId },
    isDue: (due) => due.kind === 'listing',
  };

  while (request.isDue(run.due)) {
    run.waitForRetry();
    await withClaim(run, request, async ({ signal, record }) => {
      const workspaceId = state.plan.ownerId ?? (await host.workspaceOf(state));
      const secrets = await host.secretsOf(state);
      const listing = await dependencies.tools.list(state.plan.agent.tools, { workspaceId, secrets, signal });
      if ('tools' in listing) return record({ type: 'tools_listed', tools: listing.tools });
      if ('wait' in listing) {
        // It stands in for a call's id, so that the wait puts an end to this claim.
        const step = { callId: SOLE_STEP, providerId: '', tool: 'mcp', arguments: {} };
        return record({ type: 'wait_opened', wait: { id: randomUUID(), ...step, ...listing.wait } });
      }
      const waitMs = retryDelay(listing, state.attempts.count + 1);
      const retryAt = waitMs === undefined ? null : Math.ceil(Date.now() + waitMs);
      await record({ type: 'listing_failed', message: listing.problem, retryAt });
    });
  }
}
