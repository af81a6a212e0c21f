import { Router } from 'express';
import { z } from 'zod';
import { found } from '../../domain/errors.js';
import { parseJson } from '../../domain/json/json.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { count } from '../../http/query.js';
import type { DeliveryRow } from '../../webhooks/webhooks.js';
import { RUN, runOf, WORKSPACE, workspaceOf } from './scope.js';

const deliveryStatus = z.enum(['pending', 'held', 'delivered', 'failed']);

export const deliveriesQuery = z.strictObject({
  status: deliveryStatus.optional(),
  limit: count.pipe(z.number().min(1).max(100)).default(20),
  offset: count.default(0),
});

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

function view({
  _id,
  deliveryId,
  url,
  status,
  nextAt,
  attempts,
  createdAt,
}: Omit<DeliveryRow, 'body'>): z.infer<typeof deliveryView> {
  return { id: deliveryId, runId: _id, url, status, nextAttemptAt: nextAt, attempts, createdAt };
}

export function webhookRoutes(context: ApiContext): Router {
  const {
    workspaces,
    webhooks: { deliveries, redeliver },
  } = context;
  const router = Router();

  router
    .route(`${WORKSPACE}/webhook-secret`)
    .get(async (req, res) => {
      const secret = workspaces.webhookSecretOf(await workspaceOf(context, req));
      res.json({ secret: found(secret, 'A webhook secret that this HOLDFAST_SECRET_KEY opens') });
    })
    .post(async (req, res) => {
      res.json({ secret: await workspaces.renewWebhookSecret((await workspaceOf(context, req))._id) });
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(`${WORKSPACE}/webhooks`)
    .get(async (req, res) => {
      const workspace = await workspaceOf(context, req);
      const { status, limit, offset } = parseOrRefuse(deliveriesQuery, req.query);
      res.json({
        webhooks: (await deliveries.list(workspace._id, status, limit, offset)).map(view),
        limit,
        offset,
      });
    })
    .all(onlyAllow('GET'));

  router
    .route(`${RUN}/webhook`)
    .get(async (req, res) => {
      const delivery = found(await deliveries.get((await runOf(context, req, res))._id), 'Webhook');
      res.json({ ...view(delivery), body: parseJson(delivery.body) });
    })
    .all(onlyAllow('GET'));

  router
    .route(`${RUN}/webhook/redeliver`)
    .post(async (req, res) => void res.status(202).json(view(await redeliver(await runOf(context, req, res)))))
    .all(onlyAllow('POST'));

  return router;
}
