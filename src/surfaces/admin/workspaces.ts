import { Router } from 'express';
import { z } from 'zod';
import { slug } from '../../domain/agent.js';
import { parseOrRefuse, Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import type { WorkspaceRow } from '../../store/collections.js';
import { WORKSPACE, workspaceOf } from './scope.js';

const newWorkspace = z.strictObject({ slug });

function view({ _id, slug }: WorkspaceRow): object {
  return { id: _id, slug };
}

export function workspaceRoutes({ engine: { store } }: ApiContext): Router {
  const router = Router();

  router
    .route('/workspaces')
    .get(async (_req, res) => void res.json({ workspaces: (await store.workspaces.list()).map(view) }))
    .post(async (req, res) => {
      const { slug } = parseOrRefuse(newWorkspace, await readJsonBody(req));
      const workspace = await store.workspaces.create(slug);
      if (!workspace) throw new Refusal('conflict', `slug: a workspace named "${slug}" exists`);
      res.status(201).json(view(workspace));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(WORKSPACE)
    .get(async (req, res) => void res.json(view(await workspaceOf(store, req))))
    .all(onlyAllow('GET'));

  return router;
}
