import type { Router } from 'express';
import { z } from 'zod';
import { slug } from '../../domain/agent/agent.js';
import type { ApiContext } from '../../http/api-context.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readBody } from '../../http/json-body.js';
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
export type WorkspaceView = z.infer<typeof workspaceView>;

export function addWorkspaceRoutes(router: Router, context: ApiContext): void {
  const { workspaces, workspaceManager: manager } = context;

  const view = async (workspace: WorkspaceRow): Promise<WorkspaceView> => {
    const { _id: id, slug, maxConcurrentRuns } = workspace;
    const balanceUsd = await manager.balanceOf(workspace);
    return {
      id,
      slug,
      ...(maxConcurrentRuns !== null && { maxConcurrentRuns }),
      ...(balanceUsd !== null && { balanceUsd }),
    };
  };

  router.get('/workspaces', async (_req, res) => {
    res.json({ workspaces: await Promise.all((await workspaces.list()).map(view)) });
  });

  router.post('/workspaces', async (req, res) => {
    const { slug, ...limits } = await readBody(req, newWorkspace);
    res.status(201).json(await view(await manager.create(slug, limits)));
  });

  router.get(WORKSPACE, async (req, res) => void res.json(await view(await workspaceOf(context, req))));

  router.patch(WORKSPACE, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const limits = await readBody(req, workspaceChanges);
    res.json(await view(await manager.setLimits(workspace, limits)));
  });

  router.post(`${WORKSPACE}/credits`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { amountUsd } = await readBody(req, credit);
    await manager.credit(workspace, amountUsd, idempotencyKeyOf(req));
    res.json(await view(workspace));
  });
}
