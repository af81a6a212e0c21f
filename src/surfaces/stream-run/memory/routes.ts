import type { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { readBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, pageAskedIn } from '../lists.js';
import { keyedFilters } from '../recall-shapes.js';
import { addMemoriesRoutes } from './memories.js';
import { newStore, storeChanges, storeView } from './shapes.js';

export function addMemoryRoutes(router: Router, { recall }: ApiContext): void {
  const { memoryStores } = recall;

  router.get('/memory-stores', async (req, res) => {
    const { search } = parseOrRefuse(keyedFilters, req.query);
    res.json(await listOf(await memoryStores.list(readerOf(res), pageAskedIn(req), search), storeView));
  });

  router.post('/memory-stores', async (req, res) => {
    const workspaceId = writerOf(res);
    const body = await readBody(req, newStore);
    const { key, description = '', path = 'Default', ttl: ttlSeconds = null } = body;
    const embeddingModel = body.embedding_config?.model ?? null;
    const row = await memoryStores.create({ workspaceId, key, description, path, ttlSeconds, embeddingModel });
    res.status(201).json(storeView(row));
  });

  router.get('/memory-stores/:store', async (req, res) => {
    res.json(storeView(await memoryStores.get(readerOf(res), req.params.store)));
  });

  router.patch('/memory-stores/:store', async (req, res) => {
    const row = await memoryStores.get(writerOf(res), req.params.store);
    const { description, path, ttl } = await readBody(req, storeChanges);
    res.json(storeView(await memoryStores.update(row, { description, path, ttlSeconds: ttl })));
  });

  router.delete('/memory-stores/:store', async (req, res) => {
    await memoryStores.remove(await memoryStores.get(writerOf(res), req.params.store));
    res.status(204).end();
  });

  addMemoriesRoutes(router, recall);
}
