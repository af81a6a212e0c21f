import type { Router } from 'express';
import { z } from 'zod';
import { found } from '../../domain/errors.js';
import { parseJson } from '../../domain/json/json.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { offsetPage } from '../../http/query.js';
import type { DeliveryRow } from '../../webhooks/webhooks.js';
import { RUN, runOf, WORKSPACE, workspaceOf } from './scope.js';

const deliveryStatus = z.enum(['pending', 'held', 'delivered', 'failed']);

export const deliveriesQuery = z.strictObject({ status: deliveryStatus.optional(), ...offsetPage });

export const deliveryView = z.object({
  id: z.uuid(),
  runId: z.uuid(),
  url: z.string(),
  status: deliveryStatus,
  nextAttemptAt: z.date().nullable(),
  attempts: z.array(
    z.object({ at: z.date(), durationMs: z.number(), status: z.int().optional(), error: z.string().optional() }),
  ),
  createdAt: z.date(),
});
export type DeliveryView = z.infer<typeof deliveryView>;

function view(delivery: Omit<DeliveryRow, 'body'>): DeliveryView {
  const { _id, deliveryId, url, status, nextAt, attempts, createdAt } = delivery;
  return { id: deliveryId, runId: _id, url, status, nextAttemptAt: nextAt, attempts, createdAt };
}

export function addWebhookRoutes(router: Router, context: ApiContext): void {
  const { workspaces, webhooks } = context;
  const { deliveries } = webhooks;

  router.get(`${WORKSPACE}/webhook-secret`, async (req, res) => {
    const secret = workspaces.webhookSecretOf(await workspaceOf(context, req));
    res.json({ secret: found(secret, 'A webhook secret that this HOLDFAST_SECRET_KEY opens') });
  });

  router.post(`${WORKSPACE}/webhook-secret`, async (req, res) => {
    res.json({ secret: await workspaces.renewWebhookSecret((await workspaceOf(context, req))._id) });
  });

  router.get(`${WORKSPACE}/webhooks`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { status, limit, offset } = parseOrRefuse(deliveriesQuery, req.query);
    res.json({
      webhooks: (await deliveries.list(workspace._id, status, limit, offset)).map(view),
      limit,
      offset,
    });
  });

  router.get(`${RUN}/webhook`, async (req, res) => {
    const delivery = found(await deliveries.get((await runOf(context, req, res))._id), 'Webhook');
    res.json({ ...view(delivery), body: parseJson(delivery.body) });
  });

  router.post(`${RUN}/webhook/redeliver`, async (req, res) => {
    res.status(202).json(view(await webhooks.redeliver(await runOf(context, req, res))));
  });
}
