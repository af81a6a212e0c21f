import { ApplicationFailure } from '@temporalio/activity';
import { Webhook } from 'standardwebhooks';
import { rootCauseOf } from '../src/domain/errors.js';
import { faultPoint } from '../src/domain/fault-point.js';
import type { DeliveryInput } from '../src/domain/log/step.js';
import { ATTEMPT_TIMEOUT_MS, afterAttempt } from '../src/domain/webhook-retries.js';
import type { Engine } from '../src/runs/engine.js';
import type { DeliveryRow } from '../src/store/collections.js';

/**
 * Makes a webhook's next attempt, if one is due. Returns the wait until the one after, or null if there is to be none.
 * A crash between sending and recording sends it again, which its receiver can tell by its id.
 */
export async function attemptDelivery(
  { runId, round }: DeliveryInput,
  { store, logger }: Engine,
  guardedFetch: typeof fetch,
): Promise<number | null> {
  try {
    const delivery = await store.deliveries.get(runId);
    if (delivery?.round !== round || !delivery.nextAt) return null;
    if (delivery.tries > 0 && delivery.nextAt.getTime() > Date.now()) return delivery.nextAt.getTime() - Date.now();

    const at = new Date();
    const secret = store.workspaces.webhookSecretOf(await store.workspaces.get(delivery.workspaceId));
    const outcome = secret
      ? await send(delivery, secret, guardedFetch)
      : { error: "The workspace's webhook secret was saved under another HOLDFAST_SECRET_KEY" };
    faultPoint('webhook:sent');
    const next = afterAttempt(delivery, Math.floor((outcome.status ?? 0) / 100) === 2, Date.now());
    await store.deliveries.recordAttempt(delivery, { at, durationMs: Date.now() - at.getTime(), ...outcome }, next);
    return next.nextAt && Math.max(1, next.nextAt.getTime() - Date.now());
  } catch (err) {
    // An error's own text may quote the body or the address, so it goes to our log and never into Temporal's history.
    logger.warn({ runId, err }, "A webhook's attempt will be made again");
    throw ApplicationFailure.retryable("The attempt could not be made or recorded; see the worker's log");
  }
}

async function send(
  { deliveryId, url, headers, body }: DeliveryRow,
  secret: string,
  guardedFetch: typeof fetch,
): Promise<{ status?: number; error?: string }> {
  const now = new Date();
  const signal = AbortSignal.timeout(ATTEMPT_TIMEOUT_MS);
  try {
    const response = await guardedFetch(url, {
      method: 'POST',
      headers: {
        ...headers,
        'content-type': 'application/json',
        'user-agent': 'holdfast',
        'webhook-id': deliveryId,
        'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
        'webhook-signature': new Webhook(secret).sign(deliveryId, now, body),
      },
      body,
      signal,
    });
    await response.body?.cancel().catch(() => undefined);
    return { status: response.status };
  } catch (error) {
    return { error: signal.aborted ? `No response came within ${ATTEMPT_TIMEOUT_MS} ms` : rootCauseOf(error) };
  }
}
