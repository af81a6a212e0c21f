import { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, pageAskedIn } from '../lists.js';
import { keyedFilters } from '../recall-shapes.js';
import { memoriesRoutes } from './memories.js';
import { newStore, storeChanges, storeView } from './shapes.js';

export function memoryRoutes({ recall }: ApiContext): Router {
  const { memoryStores } = recall;
  const router = Router();

  router
    .route('/memory-stores')
    .get(async (req, res) => {
      const { search } = parseOrRefuse(keyedFilters, req.query);
      res.json(await listOf(await memoryStores.list(readerOf(res), pageAskedIn(req), search), storeView));
    })
    .post(async (req, res) => {
      const workspaceId = writerOf(res);
      const body = parseOrRefuse(newStore, await readJsonBody(req));
      const { key, description = '', path = 'Default', ttl: ttlSeconds = null } = body;
      const embeddingModel = body.embedding_config?.model ?? null;
      const row = await memoryStores.create({ workspaceId, key, description, path, ttlSeconds, embeddingModel });
      res.status(201).json(storeView(row));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route('/memory-stores/:store')
    .get(async (req, res) => void res.json(storeView(await memoryStores.get(readerOf(res), req.params.store))))
    .patch(async (req, res) => {
      const row = await memoryStores.get(writerOf(res), req.params.store);
      const { description, path, ttl } = parseOrRefuse(storeChanges, await readJsonBody(req));
      res.json(storeView(await memoryStores.update(row, { description, path, ttlSeconds: ttl })));
    })
    .delete(async (req, res) => {
      await memoryStores.remove(await memoryStores.get(writerOf(res), req.params.store));
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PATCH', 'DELETE'));

  return router.use(memoriesRoutes(recall));
}
