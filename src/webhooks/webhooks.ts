import { randomUUID } from 'node:crypto';
import { found, Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { stringifyJson } from '../domain/json/json.js';
import type { Ending } from '../domain/log/ending.js';
import { type RunResult, runResult } from '../domain/public/event.js';
import type { Engine } from '../runs/engine.js';
import type { DeliveryRow, RunRow } from '../store/collections.js';

const MAX_URL_LENGTH = 2_000;

/** How a surface words the webhook of a run that it started. */
export type WebhookFormat = (about: { run: RunRow; result: RunResult; deliveryId: string; publicUrl: string }) => {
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
  if (!run.webhook) return true;
  const delivery = await record(engine, run, run.webhook, ending);
  if (delivery?.status === 'pending') await engine.workflows.deliver(delivery);
  return delivery?.status === 'delivered' || delivery?.status === 'failed';
}

/** Keeps the webhook of a run that has ended from being sent, until it is redelivered. */
export async function holdWebhook(engine: Engine, runId: string, ending: Ending): Promise<void> {
  const run = await engine.store.runs.get(runId);
  if (run?.webhook && (await record(engine, run, run.webhook, ending))) await engine.store.deliveries.hold(runId);
}

/** Fixes the id and the body for all attempts. Gives nothing if the run is gone, or its surface is newer than this process. */
async function record(
  { store, webhooks }: Engine,
  run: RunRow,
  { url, publicUrl, isHeld }: NonNullable<RunRow['webhook']>,
  ending: Ending,
): Promise<DeliveryRow | undefined> {
  const recorded = await store.deliveries.get(run._id);
  if (recorded) return recorded;
  const format = webhooks.formats[run.surface];
  if (!format) return undefined;
  const deliveryId = randomUUID();
  const { headers, body } = format({ run, result: runResult(ending), deliveryId, publicUrl });
  const message = { deliveryId, url, headers, body: stringifyJson(body) };
  const delivery = await store.deliveries.add({ _id: run._id, workspaceId: run.workspaceId, ...message }, { isHeld });
  faultPoint('webhook:recorded');
  if (await store.runs.get(run._id)) return delivery;
  // A deletion has overtaken us, and wouldn't come back for this copy of the run's result.
  await store.deliveries.remove(run._id);
  return undefined;
}

/** Sends a webhook again, with the same id and body, and retries it as at first. */
export async function redeliver(engine: Engine, run: RunRow): Promise<DeliveryRow> {
  const { store, workflows, logger } = engine;
  found(await store.deliveries.get(run._id), 'Webhook');
  // Before, so that a crash leaves the new round to the reconciler; and after, in case that has just settled the old one.
  await store.runs.unsettle(run._id);
  const delivery = found(await store.deliveries.reopen(run._id), 'Webhook');
  faultPoint('webhook:reopened');
  await store.runs.unsettle(run._id);
  await workflows
    .deliver(delivery)
    .catch((err) => logger.warn({ runId: run._id, err }, 'The reconciler will send this webhook'));
  return delivery;
}
