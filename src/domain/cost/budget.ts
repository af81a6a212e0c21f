import { type Cause, errored } from '../log/ending.js';
import type { RunState } from '../log/run-state.js';

const UNMETERED = 'cannot be kept to, since the cost of a model call is unknown: it reported no usage, or has no price';

/** Why `limits.maxCostUsd` allows no further model call, if it doesn't. */
export function overBudget({ plan, usage: { costUsd } }: RunState): Cause | undefined {
  const { maxCostUsd } = plan.agent.limits;
  if (maxCostUsd === undefined) return undefined;
  if (costUsd === null) return errored('budget_exceeded', `limits.maxCostUsd ${UNMETERED}`);
  if (costUsd < maxCostUsd) return undefined;
  return errored('budget_exceeded', `The run has cost $${costUsd}, and limits.maxCostUsd is $${maxCostUsd}`);
}

/** The same for a workspace's balance, from which the run's cost so far has been taken. */
export function overBalance({ usage }: RunState, balanceUsd: number): Cause | undefined {
  if (usage.costUsd === null) return errored('budget_exceeded', `The workspace's balance ${UNMETERED}`);
  return balanceUsd > 0 ? undefined : errored('budget_exceeded', `The workspace's balance is spent ($${balanceUsd})`);
}
