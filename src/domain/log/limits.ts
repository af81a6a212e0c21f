import { DEFAULT_OUTPUT_RETRIES } from '../agent/output.js';
import { megabytes } from '../bytes.js';
import { overBudget } from '../cost/budget.js';
import { type Cause, errored } from './ending.js';
import { DEFAULT_MAX_LOG } from './log-size.js';
import type { RunState } from './run-state.js';

/** Why the model may have no further turn, if it may not. */
export function limitReached(state: RunState): Cause | undefined {
  const { maxIterations, maxOutputRetries = DEFAULT_OUTPUT_RETRIES } = state.plan.agent.limits;
  if (state.invalidOutputs > maxOutputRetries) {
    const reason = state.replies.at(-1)?.objection?.reason;
    return errored(
      'invalid_output',
      `No answer fit the output schema (${state.invalidOutputs} tried). Of the last: ${reason}`,
    );
  }
  // Each message that joins the run brings one turn with it.
  if (state.replies.length - state.inheritedTurns >= maxIterations + state.senders.size) {
    return errored('max_iterations', `The agent had no answer after limits.maxIterations (${maxIterations}) turns`);
  }
  return overBudget(state) ?? overSize(state);
}

/** Why nothing new may begin in a run, if it may not. */
export function stopReason(state: RunState): Cause | undefined {
  return state.fatalResult ? errored('tool_error', state.fatalResult.content) : limitReached(state);
}

/** Why the sub-agents below a run may begin no further step, if they may not. */
export function stopsSubAgents(above: RunState): Cause | undefined {
  if (above.ending || above.createdAt === undefined) return { status: 'cancelled' };
  if (!overBudget(above)) return stopReason(above) && { status: 'cancelled' };
  return errored('budget_exceeded', `The limits.maxCostUsd of ${above.plan.agent.slug}, above it, allows no more`);
}

function overSize({ plan, size }: RunState): Cause | undefined {
  const { events, bytes } = plan.maxLog ?? DEFAULT_MAX_LOG;
  const advice = plan.threadId ? ", its thread's past included. Start a new thread" : '';
  if (size.bytes > bytes) {
    return errored('run_too_large', `The run's log is over RUN_MAX_BYTES (${megabytes(bytes)})${advice}`);
  }
  return size.events > events
    ? errored('run_too_large', `The run's log has more than RUN_MAX_EVENTS (${events}) events`)
    : undefined;
}
