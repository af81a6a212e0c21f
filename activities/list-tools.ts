import type { Toolbox } from '../src/tools/toolbox.js';
import { retryDelay } from './model/next-attempt.js';
import type { Bid, StepContext } from './step/step-context.js';

/** Asks the agent's MCP servers for their tools, once, before the first turn. */
export async function listTools(step: StepContext, toolbox: Toolbox): Promise<void> {
  const { state } = step;
  const bid: Bid = {
    claim: { type: 'listing_started', worker: step.workerId },
    isDue: (due) => due.kind === 'listing',
  };

  while (bid.isDue(step.due)) {
    step.waitForRetry();
    await step.claim(bid, async ({ signal, record }) => {
      const listing = await toolbox.list(state.plan.agent.tools, await step.secrets(), signal);
      if ('tools' in listing) return record({ type: 'tools_listed', tools: listing.tools });
      const waitMs = retryDelay(listing, state.attempts.count + 1);
      const retryAt = waitMs === undefined ? null : Math.ceil(Date.now() + waitMs);
      await record({ type: 'listing_failed', message: listing.problem, retryAt });
    });
  }
}
