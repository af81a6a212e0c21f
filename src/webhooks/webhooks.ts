import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { found, Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { stringifyJson } from '../domain/json/json.js';
import type { Ending } from '../domain/log/ending.js';
import { type RunResult, runResult } from '../domain/public/event.js';
import type { DeliveryRow, RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';

export type { DeliveryRow };

const MAX_URL_LENGTH = 2_000;

/** How a surface words the webhook of a run that it started. */
export type WebhookFormat = (about: { run: RunRow; result: RunResult; deliveryId: string; publicUrl: string }) => {
  headers: Record<string, string>;
  body: unknown;
};

export class Webhooks {
  /** `formats` is by the name of the surface. `refusalOf` says why the egress guard would refuse an address now. */
  constructor(
    private readonly store: Pick<Store, 'deliveries' | 'runs'>,
    private readonly workflows: Pick<Workflows, 'deliver'>,
    private readonly formats: Record<string, WebhookFormat>,
    private readonly refusalOf: (url: URL) => Promise<string | undefined>,
    private readonly logger: Logger,
  ) {}

  get deliveries(): Pick<Store['deliveries'], 'get' | 'list'> {
    return this.store.deliveries;
  }

  /** Refuses an address to which nothing could be delivered. The guard looks again at each attempt. */
  async checkUrl(url: string): Promise<void> {
    const isSound = url.length <= MAX_URL_LENGTH && /^https?:\/\/[^\s/@]+([/?#]\S*)?$/i.test(url) && URL.canParse(url);
    const fault = isSound
      ? await this.refusalOf(new URL(url))
      : `it must be an http:// or https:// URL of up to ${MAX_URL_LENGTH} characters, with no user name`;
    if (fault) throw new Refusal('invalid_request', `The webhook's URL is refused: ${fault}`);
  }

  /**
   * Sees to it that a run's webhook is delivered, or has a workflow that is trying. Returns whether it is done with. Until
   * then the run stays unsettled, so the reconciler asks again, and no crash or lost workflow loses the webhook.
   */
  async dispatch(run: RunRow, ending: Ending): Promise<boolean> {
    if (!run.webhook) return true;
    const delivery = await this.record(run, run.webhook, ending);
    if (delivery?.status === 'pending') await this.workflows.deliver(delivery);
    return delivery?.status === 'delivered' || delivery?.status === 'failed';
  }

  /** Keeps the webhook of a run that has ended from being sent, until it is redelivered. */
  async hold(runId: string, ending: Ending): Promise<void> {
    const run = await this.store.runs.get(runId);
    if (run?.webhook && (await this.record(run, run.webhook, ending))) await this.store.deliveries.hold(runId);
  }

  /** Sends a webhook again, with the same id and body, and retries it as at first. */
  async redeliver({ _id: runId }: RunRow): Promise<DeliveryRow> {
    const { deliveries, runs } = this.store;
    found(await deliveries.get(runId), 'Webhook');
    // Before, so that a crash leaves the new round to the reconciler; and after, in case that has just settled the old one.
    await runs.unsettle(runId);
    const delivery = found(await deliveries.reopen(runId), 'Webhook');
    faultPoint('webhook:reopened');
    await runs.unsettle(runId);
    await this.workflows
      .deliver(delivery)
      .catch((err) => this.logger.warn({ runId, err }, 'The reconciler will send this webhook'));
    return delivery;
  }

  /** Fixes the id and the body for all attempts. Gives nothing if the run is gone, or its surface is newer than this process. */
  private async record(
    run: RunRow,
    { url, publicUrl, isHeld }: NonNullable<RunRow['webhook']>,
    ending: Ending,
  ): Promise<DeliveryRow | undefined> {
    const { deliveries, runs } = this.store;
    const recorded = await deliveries.get(run._id);
    if (recorded) return recorded;
    const format = this.formats[run.surface];
    if (!format) return undefined;
    const deliveryId = randomUUID();
    const { headers, body } = format({ run, result: runResult(ending), deliveryId, publicUrl });
    const message = { deliveryId, url, headers, body: stringifyJson(body) };
    const delivery = await deliveries.add({ _id: run._id, workspaceId: run.workspaceId, ...message }, { isHeld });
    faultPoint('webhook:recorded');
    if (await runs.get(run._id)) return delivery;
    // A deletion has overtaken us, and wouldn't come back for this copy of the run's result.
    await deliveries.remove(run._id);
    return undefined;
  }
}
