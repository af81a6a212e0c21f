import { Webhook } from 'standardwebhooks';
import { rootCauseOf } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import type { DeliveryInput } from '../domain/log/step.js';
import { ATTEMPT_TIMEOUT_MS, afterAttempt } from '../domain/webhook-retries.js';
import type { DeliveryRow } from '../store/collections.js';
import type { Store } from '../store/store.js';

export class WebhookSender {
  constructor(
    private readonly store: Pick<Store, 'deliveries' | 'workspaces'>,
    private readonly guardedFetch: typeof fetch,
  ) {}

  /**
   * Makes a webhook's next attempt, if one is due. Returns the wait until the one after, or null if there is to be none.
   * A crash between sending and recording sends it again, which its receiver can tell by its id.
   */
  async attempt({ runId, round }: DeliveryInput): Promise<number | null> {
    const { store, guardedFetch } = this;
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
