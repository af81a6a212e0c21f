import { randomUUID } from 'node:crypto';
import type { Ending } from '../domain/ending.js';
import { found, Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import type { DeliveryRow, RunRow } from '../store/collections.js';
import type { Engine } from './engine.js';

const MAX_URL_LENGTH = 2_000;

/** How a surface words the webhook of a run that it started. */
export type WebhookFormat = (about: { run: RunRow; ending: Ending; deliveryId: string; publicUrl: string }) => {
  headers: Record<string, string>;
  body: unknown;
};

/** Refuses an address to which nothing could be delivered. The guard looks again at each attempt. */
export async function checkWebhookUrl({ webhooks }: Engine, url: string): Promise<void> {
  const isSound = url.length <= MAX_URL_LENGTH && /^https?:\/\/[^\s/@]+([/?#]\S*)?$/i.test(url) && URL.canParse(url);
  const fault = isSound
    ? await webhooks.refusalOf(new URL(url))
    : `it must be an http:// or https:// URL of up to ${MAX_URL_LENGTH} characters, with no user name`;
  if (fault) throw new Refusal('invalid_request', `The webhook's URL is refused: ${fault}`);
}

/**
 * Sees to it that a run's webhook is delivered, or has a workflow that is trying. Returns whether it is done with. Until
 * then the run stays unsettled, so the reconciler asks again, and no crash or lost workflow loses the webhook.
 */
export async function dispatchWebhook(engine: Engine, run: RunRow, ending: Ending): Promise<boolean> {
  const { deliveries } = engine.store;
  const format = engine.webhooks.formats[run.surface];
  if (!run.webhook || !format) return true;

  let delivery = await deliveries.get(run._id);
  if (!delivery) {
    const deliveryId = randomUUID();
    const { url, publicUrl } = run.webhook;
    const { headers, body } = format({ run, ending, deliveryId, publicUrl });
    const fresh = { status: 'pending' as const, round: 1, tries: 0, attempts: [], nextAt: new Date(), giveUpAt: null };
    const message = { deliveryId, url, headers, body: JSON.stringify(body) };
    delivery = await deliveries.add({
      _id: run._id,
      workspaceId: run.workspaceId,
      ...message,
      ...fresh,
      createdAt: new Date(),
    });
    faultPoint('webhook:recorded');
  }
  if (delivery.status !== 'pending') return true;
  await engine.workflows.deliver(delivery);
  return false;
}

/** Sends a webhook again, with the same id and body, and retries it as at first. */
export async function redeliver(engine: Engine, run: RunRow): Promise<DeliveryRow> {
  const { store, workflows, logger } = engine;
  const delivery = found(await store.deliveries.reopen(run._id), 'Webhook');
  await store.runs.unsettle(run._id);
  await workflows
    .deliver(delivery)
    .catch((err) => logger.warn({ runId: run._id, err }, 'The reconciler will send this webhook'));
  return delivery;
}
