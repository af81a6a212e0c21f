import { ActivityCancellationType, type ActivityOptions, proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';

/*
 * No policy here counts attempts. A crash or an outage must never use one up, and a new workflow would start the count
 * again. Failures that count are counted in the log, and the run's deadline bounds the rest.
 */
const shared: ActivityOptions = {
  // A run's activities take theirs from its input.
  heartbeatTimeout: '3s',
  // The log has fenced the activity out already, so there is nothing to wait for.
  cancellationType: ActivityCancellationType.TRY_CANCEL,
};

/** Each of these may go on to further model calls and tool calls. */
export const { callModel, callTool, joinThread, listTools } = proxyActivities<Activities>({
  ...shared,
  // Above the longest slice and the longest timeout that a tool may have, together.
  startToCloseTimeout: '75 minutes',
  retry: { initialInterval: '100ms', backoffCoefficient: 2, maximumInterval: '1s' },
});

export const { reviewWaits, saveArtifacts } = proxyActivities<Activities>({
  ...shared,
  startToCloseTimeout: '5 minutes',
  retry: { initialInterval: '250ms', backoffCoefficient: 2, maximumInterval: '5s' },
});

export const { evaluateOutcome } = proxyActivities<Activities>({
  ...shared,
  startToCloseTimeout: '10 minutes',
  retry: { initialInterval: '250ms', backoffCoefficient: 2, maximumInterval: '2s' },
});

export const { attemptDelivery, interruptRun } = proxyActivities<Activities>({
  ...shared,
  startToCloseTimeout: '1 minute',
  retry: { initialInterval: '500ms', backoffCoefficient: 2, maximumInterval: '30s' },
});
