import { Router } from 'express';
import { z } from 'zod';
import { slug } from '../../domain/agent.js';
import { parseOrRefuse, Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { releaseHeldRuns } from '../../runs/concurrency.js';
import type { WorkspaceRow } from '../../store/collections.js';
import { WORKSPACE, workspaceOf } from './scope.js';

const concurrencyLimit = z.int().positive().max(100_000).nullable();
const newWorkspace = z.strictObject({ slug, maxConcurrentRuns: concurrencyLimit.default(null) });
const change = z.strictObject({ maxConcurrentRuns: concurrencyLimit });

function view({ _id, slug, maxConcurrentRuns }: WorkspaceRow): object {
  return { id: _id, slug, ...(maxConcurrentRuns !== null && { maxConcurrentRuns }) };
}

export function workspaceRoutes({ engine }: ApiContext): Router {
  const { store } = engine;
  const router = Router();

  router
    .route('/workspaces')
    .get(async (_req, res) => void res.json({ workspaces: (await store.workspaces.list()).map(view) }))
    .post(async (req, res) => {
      const { slug, maxConcurrentRuns } = parseOrRefuse(newWorkspace, await readJsonBody(req));
      const workspace = await store.workspaces.create(slug, maxConcurrentRuns);
      if (!workspace) throw new Refusal('conflict', `slug: a workspace named "${slug}" exists`);
      res.status(201).json(view(workspace));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(WORKSPACE)
    .get(async (req, res) => void res.json(view(await workspaceOf(store, req))))
    .patch(async (req, res) => {
      const workspace = await workspaceOf(store, req);
      const { maxConcurrentRuns } = parseOrRefuse(change, await readJsonBody(req));
      await store.workspaces.setConcurrencyLimit(workspace._id, maxConcurrentRuns);
      await releaseHeldRuns(engine, workspace._id);
      res.json(view({ ...workspace, maxConcurrentRuns }));
    })
    .all(onlyAllow('GET', 'PATCH'));

  return router;
}
