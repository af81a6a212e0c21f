import { Router } from 'express';
import { found } from '../../../domain/errors.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import type { MemoryAddress, MemoryRow, MemoryStoreRow, RecallRecords } from '../../../recall/records.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, pageAskedIn } from '../lists.js';
import * as shapes from './shapes.js';

const MEMORIES = '/memory-stores/:store/memories';

/** The memories in a store, and their documents. Those of other workspaces that run a public agent aren't among them. */
export function memoriesRoutes({ memoryStores, memories }: RecallRecords): Router {
  const router = Router();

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

  router
    .route(MEMORIES)
    .get(async (req, res) => {
      const store = await memoryStores.get(readerOf(res), req.params.store);
      const { q } = parseOrRefuse(shapes.memoryFilters, req.query);
      res.json(
        await listOf(await memories.list(store, store.workspaceId, pageAskedIn(req), q), (row) => view(store, row)),
      );
    })
    .post(async (req, res) => {
      const store = await memoryStores.get(writerOf(res), req.params.store);
      const { entity_id: entityId } = parseOrRefuse(shapes.newMemory, await readJsonBody(req));
      await memories.open({ store, workspaceId: store.workspaceId, entityId });
      res.status(201).json(await view(store, await memories.get(store, store.workspaceId, entityId)));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(`${MEMORIES}/:entity`)
    .get(async (req, res) => {
      const { store, row } = await locate(readerOf(res), req.params);
      res.json(await view(store, row));
    })
    .patch(async (req, res) => {
      const memory = await locate(writerOf(res), req.params);
      const changes = parseOrRefuse(shapes.memoryChanges, await readJsonBody(req));
      res.json(await view(memory.store, await memories.update(memory, changes)));
    })
    .delete(async (req, res) => {
      await memories.remove(await locate(writerOf(res), req.params));
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PATCH', 'DELETE'));

  router
    .route(`${MEMORIES}/:entity/documents`)
    .get(async (req, res) => {
      const memory = await locate(readerOf(res), req.params);
      const { updated_after: after, updated_before: before } = parseOrRefuse(shapes.documentFilters, req.query);
      const page = await memories.listDocuments(memory, pageAskedIn(req), { after, before });
      res.json(await listOf(page, (row) => shapes.documentView(row, memory.workspaceId)));
    })
    .post(async (req, res) => {
      const memory = await locate(writerOf(res), req.params);
      const { text, metadata } = parseOrRefuse(shapes.newDocument, await readJsonBody(req));
      res.status(201).json(shapes.documentView(await memories.write(memory, text, metadata), memory.workspaceId));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(`${MEMORIES}/:entity/documents/:id`)
    .get(async (req, res) => {
      const memory = await locate(readerOf(res), req.params);
      res.json(shapes.documentView(await memories.document(memory, req.params.id), memory.workspaceId));
    })
    .patch(async (req, res) => {
      const memory = await locate(writerOf(res), req.params);
      const changes = parseOrRefuse(shapes.documentChanges, await readJsonBody(req));
      res.json(shapes.documentView(await memories.rewrite(memory, req.params.id, changes), memory.workspaceId));
    })
    .delete(async (req, res) => {
      const wasHeld = await memories.erase(await locate(writerOf(res), req.params), req.params.id);
      found(wasHeld || undefined, `Document "${req.params.id}"`);
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PATCH', 'DELETE'));

  return router;
}
