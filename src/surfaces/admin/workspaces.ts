import { Router } from 'express';
import { z } from 'zod';
import { slug } from '../../domain/agent/agent.js';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readJsonBody } from '../../http/json-body.js';
import { releaseHeldRuns } from '../../runs/concurrency.js';
import type { WorkspaceRow } from '../../store/collections.js';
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

export function workspaceRoutes({ engine }: ApiContext): Router {
  const { store } = engine;
  const router = Router();

  const view = async (workspace: WorkspaceRow): Promise<z.infer<typeof workspaceView>> => {
    const { _id: id, slug, maxConcurrentRuns } = workspace;
    const balanceUsd = await store.ledger.balanceOf(workspace);
    return {
      id,
      slug,
      ...(maxConcurrentRuns !== null && { maxConcurrentRuns }),
      ...(balanceUsd !== null && { balanceUsd }),
    };
  };

  router
    .route('/workspaces')
    .get(
      async (_req, res) => void res.json({ workspaces: await Promise.all((await store.workspaces.list()).map(view)) }),
    )
    .post(async (req, res) => {
      const { slug, maxConcurrentRuns, balanceUsd } = parseOrRefuse(newWorkspace, await readJsonBody(req));
      const workspace = await store.workspaces.create(slug, maxConcurrentRuns, balanceUsd);
      if (!workspace) throw new Refusal('conflict', `slug: a workspace named "${slug}" exists`);
      res.status(201).json(await view(workspace));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(WORKSPACE)
    .get(async (req, res) => void res.json(await view(await workspaceOf(store, req))))
    .patch(async (req, res) => {
      const workspace = await workspaceOf(store, req);
      const { maxConcurrentRuns, balanceUsd } = parseOrRefuse(workspaceChanges, await readJsonBody(req));
      if (balanceUsd !== undefined) await store.ledger.setBalance(workspace, balanceUsd);
      if (maxConcurrentRuns !== undefined) {
        await store.workspaces.setConcurrencyLimit(workspace._id, maxConcurrentRuns);
        await releaseHeldRuns(engine, workspace._id);
      }
      res.json(await view(await store.workspaces.get(workspace._id)));
    })
    .all(onlyAllow('GET', 'PATCH'));

  router
    .route(`${WORKSPACE}/credits`)
    .post(async (req, res) => {
      const workspace = await workspaceOf(store, req);
      const { amountUsd } = parseOrRefuse(credit, await readJsonBody(req));
      if (!workspace.checkpoint) throw new Refusal('conflict', 'The workspace has no balance; set balanceUsd first');
      if (!(await store.ledger.credit(workspace, amountUsd, idempotencyKeyOf(req)))) {
        throw new Refusal('conflict', 'This Idempotency-Key was used for a different request');
      }
      res.json(await view(workspace));
    })
    .all(onlyAllow('POST'));

  return router;
}
