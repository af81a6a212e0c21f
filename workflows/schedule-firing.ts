import { ApplicationFailure, proxyActivities, workflowInfo } from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import type { FiringInput, FiringResult } from '../src/domain/log/step.js';

const { fireSchedule } = proxyActivities<Activities>({
  heartbeatTimeout: '3s',
  startToCloseTimeout: '1 minute',
  retry: { initialInterval: '250ms', backoffCoefficient: 2, maximumInterval: '5s' },
});

/** One firing of a schedule. Its id holds the time that it was due, and so names the firing through any retry. */
export async function scheduleFiring({ scheduleId }: FiringInput): Promise<FiringResult> {
  const firingId = workflowInfo().workflowId;
  const result = await fireSchedule.executeWithOptions({ summary: 'Start the run' }, [{ scheduleId, firingId }]);
  if (result === 'refused') throw ApplicationFailure.nonRetryable("The run was refused; see the schedule's lastError");
  return result;
}
