import { Router } from 'express';
import { z } from 'zod';
import { slug } from '../../domain/agent/agent.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readJsonBody } from '../../http/json-body.js';
import type { WorkspaceRow } from '../../workspaces/workspaces.js';
import { WORKSPACE, workspaceOf } from './scope.js';

const concurrencyLimit = z.int().positive().max(100_000).nullable();
const dollars = z.number().min(0).max(1e9);
export const workspaceChanges = z.strictObject({
  maxConcurrentRuns: concurrencyLimit.optional(),
  balanceUsd: dollars.nullable().optional(),
});
export const newWorkspace = workspaceChanges.extend({ slug });
export const credit = z.strictObject({ amountUsd: dollars.positive() });

export const workspaceView = z.object({
  id: z.string(),
  slug: z.string(),
  maxConcurrentRuns: z.int().optional(),
  balanceUsd: z.number().optional(),
});

export function workspaceRoutes(context: ApiContext): Router {
  const { workspaces, workspaceManager: manager } = context;
  const router = Router();

  const view = async (workspace: WorkspaceRow): Promise<z.infer<typeof workspaceView>> => {
    const { _id: id, slug, maxConcurrentRuns } = workspace;
    const balanceUsd = await manager.balanceOf(workspace);
    return {
      id,
      slug,
      ...(maxConcurrentRuns !== null && { maxConcurrentRuns }),
      ...(balanceUsd !== null && { balanceUsd }),
    };
  };

  router
    .route('/workspaces')
    .get(async (_req, res) => void res.json({ workspaces: await Promise.all((await workspaces.list()).map(view)) }))
    .post(async (req, res) => {
      const { slug, ...limits } = parseOrRefuse(newWorkspace, await readJsonBody(req));
      res.status(201).json(await view(await manager.create(slug, limits)));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(WORKSPACE)
    .get(async (req, res) => void res.json(await view(await workspaceOf(context, req))))
    .patch(async (req, res) => {
      const workspace = await workspaceOf(context, req);
      const limits = parseOrRefuse(workspaceChanges, await readJsonBody(req));
      res.json(await view(await manager.setLimits(workspace, limits)));
    })
    .all(onlyAllow('GET', 'PATCH'));

  router
    .route(`${WORKSPACE}/credits`)
    .post(async (req, res) => {
      const workspace = await workspaceOf(context, req);
      const { amountUsd } = parseOrRefuse(credit, await readJsonBody(req));
      await manager.credit(workspace, amountUsd, idempotencyKeyOf(req));
      res.json(await view(workspace));
    })
    .all(onlyAllow('POST'));

  return router;
}
