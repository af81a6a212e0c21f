import type { Router } from 'express';
import { found } from '../../../domain/errors.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { readBody } from '../../../http/json-body.js';
import type { MemoryAddress, MemoryRow, MemoryStoreRow, RecallRecords } from '../../../recall/records.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, requestedPage } from '../lists.js';
import { keyedFilters } from '../recall-shapes.js';
import * as shapes from './shapes.js';

const MEMORIES = '/memory-stores/:store/memories';

export function addMemoryRoutes(router: Router, { recall }: ApiContext): void {
  const { memoryStores } = recall;

  router.get('/memory-stores', async (req, res) => {
    const { search } = parseOrRefuse(keyedFilters, req.query);
    res.json(await listOf(await memoryStores.list(readerOf(res), requestedPage(req), search), shapes.storeView));
  });

  router.post('/memory-stores', async (req, res) => {
    const workspaceId = writerOf(res);
    const body = await readBody(req, shapes.newStore);
    const { key, description = '', path = 'Default', ttl: ttlSeconds = null } = body;
    const embeddingModel = body.embedding_config?.model ?? null;
    const row = await memoryStores.create({ workspaceId, key, description, path, ttlSeconds, embeddingModel });
    res.status(201).json(shapes.storeView(row));
  });

  router.get('/memory-stores/:store', async (req, res) => {
    res.json(shapes.storeView(await memoryStores.get(readerOf(res), req.params.store)));
  });

  router.patch('/memory-stores/:store', async (req, res) => {
    const row = await memoryStores.get(writerOf(res), req.params.store);
    const { description, path, ttl } = await readBody(req, shapes.storeChanges);
    res.json(shapes.storeView(await memoryStores.update(row, { description, path, ttlSeconds: ttl })));
  });

  router.delete('/memory-stores/:store', async (req, res) => {
    await memoryStores.remove(await memoryStores.get(writerOf(res), req.params.store));
    res.status(204).end();
  });

  addEntityRoutes(router, recall);
}

/** The memories in a store, and their documents. Those of other workspaces that run a public agent aren't among them. */
function addEntityRoutes(router: Router, { memoryStores, memories }: RecallRecords): void {
  const locate = async (
    workspaceId: string,
    params: { store: string; entity: string },
  ): Promise<MemoryAddress & { row: MemoryRow }> => {
    const store = await memoryStores.get(workspaceId, params.store);
    const row = await memories.get(store, workspaceId, params.entity);
    return { store, workspaceId, entityId: row.entityId, row };
  };
  const view = async (store: MemoryStoreRow, row: MemoryRow): Promise<object> =>
    shapes.memoryView(row, await memories.count({ store, ...row }));

  router.get(MEMORIES, async (req, res) => {
    const store = await memoryStores.get(readerOf(res), req.params.store);
    const { q } = parseOrRefuse(shapes.memoryFilters, req.query);
    res.json(
      await listOf(await memories.list(store, store.workspaceId, requestedPage(req), q), (row) => view(store, row)),
    );
  });

  router.post(MEMORIES, async (req, res) => {
    const store = await memoryStores.get(writerOf(res), req.params.store);
    const { entity_id: entityId } = await readBody(req, shapes.newMemory);
    await memories.open({ store, workspaceId: store.workspaceId, entityId });
    res.status(201).json(await view(store, await memories.get(store, store.workspaceId, entityId)));
  });

  router.get(`${MEMORIES}/:entity`, async (req, res) => {
    const { store, row } = await locate(readerOf(res), req.params);
    res.json(await view(store, row));
  });

  router.patch(`${MEMORIES}/:entity`, async (req, res) => {
    const memory = await locate(writerOf(res), req.params);
    const changes = await readBody(req, shapes.memoryChanges);
    res.json(await view(memory.store, await memories.update(memory, changes)));
  });

  router.delete(`${MEMORIES}/:entity`, async (req, res) => {
    await memories.remove(await locate(writerOf(res), req.params));
    res.status(204).end();
  });

  router.get(`${MEMORIES}/:entity/documents`, async (req, res) => {
    const memory = await locate(readerOf(res), req.params);
    const { updated_after: after, updated_before: before } = parseOrRefuse(shapes.documentFilters, req.query);
    const page = await memories.listDocuments(memory, requestedPage(req), { after, before });
    res.json(await listOf(page, (row) => shapes.documentView(row, memory.workspaceId)));
  });

  router.post(`${MEMORIES}/:entity/documents`, async (req, res) => {
    const memory = await locate(writerOf(res), req.params);
    const { text, metadata } = await readBody(req, shapes.newDocument);
    res.status(201).json(shapes.documentView(await memories.write(memory, text, metadata), memory.workspaceId));
  });

  router.get(`${MEMORIES}/:entity/documents/:id`, async (req, res) => {
    const memory = await locate(readerOf(res), req.params);
    res.json(shapes.documentView(await memories.document(memory, req.params.id), memory.workspaceId));
  });

  router.patch(`${MEMORIES}/:entity/documents/:id`, async (req, res) => {
    const memory = await locate(writerOf(res), req.params);
    const changes = await readBody(req, shapes.documentChanges);
    res.json(shapes.documentView(await memories.rewrite(memory, req.params.id, changes), memory.workspaceId));
  });

  router.delete(`${MEMORIES}/:entity/documents/:id`, async (req, res) => {
    const wasHeld = await memories.erase(await locate(writerOf(res), req.params), req.params.id);
    found(wasHeld || undefined, `Document "${req.params.id}"`);
    res.status(204).end();
  });
}
