import { threadIdOf } from '../../runs/service.js';
import type { WebhookFormat } from '../../webhooks/webhooks.js';
import { renderResult, STATUSES } from './run.js';
import type { WebhookBody } from './shapes.js';

/** Workers load this too, since they end most runs. So it must not import Express. */
export const triggerWebhook: WebhookFormat = ({ run, result, deliveryId, publicUrl }) => {
  const body: WebhookBody = {
    runId: run._id,
    status: STATUSES[result.status],
    threadId: threadIdOf(run),
    ...renderResult(run._id, result, publicUrl),
  };
  return { headers: { 'X-Creao-Delivery-Id': deliveryId }, body };
};
