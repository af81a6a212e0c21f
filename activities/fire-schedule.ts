import { ApplicationFailure } from '@temporalio/activity';
import type { FiringInput, FiringResult } from '../src/domain/log/step.js';
import type { Engine } from '../src/runs/engine.js';

/** Makes a firing's run. One that is queued waits through Temporal's retries, which hold no worker and add no history. */
export async function fireSchedule(input: FiringInput & { firingId: string }, engine: Engine): Promise<FiringResult> {
  const { scheduleId, firingId } = input;
  const result = await engine.scheduleRunner.fire(scheduleId, firingId).catch((err) => {
    // An error's own text may quote the inputs, so it goes to our log and never into Temporal's history.
    engine.logger.warn({ scheduleId, err }, "A schedule's firing will be tried again");
    throw ApplicationFailure.retryable("The run could not be made; see the worker's log");
  });
  if (result === 'busy') throw ApplicationFailure.retryable("The schedule's last run has not ended", 'RetryLater');
  return result;
}
