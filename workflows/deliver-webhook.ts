import { sleep } from '@temporalio/workflow';
import type { DeliveryInput } from '../src/domain/log/step.js';
import { attemptDelivery } from './activity-policies.js';

/** One round of attempts at a run's webhook. The schedule is in the delivery's record, so a new workflow keeps to it. */
export async function deliverWebhook(input: DeliveryInput): Promise<void> {
  for (;;) {
    const waitMs = await attemptDelivery.executeWithOptions({ summary: 'Send the webhook' }, [input]);
    if (waitMs === null) return;
    await sleep(waitMs);
  }
}
