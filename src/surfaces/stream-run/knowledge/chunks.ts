import { Router } from 'express';
import { found } from '../../../domain/errors.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { EMPTY_LIST, listOf, pageAskedIn } from '../lists.js';
import * as shapes from './datasource-shapes.js';
import { DATASOURCE, locate } from './locate.js';

const CHUNKS = `${DATASOURCE}/chunks` as const;

export function chunkRoutes({ recall, knowledge: { writer } }: ApiContext): Router {
  const { chunks } = recall;
  const { chunkView } = shapes;
  const router = Router();

  router
    .route(CHUNKS)
    .get(async (req, res) => {
      const { source } = await locate(recall, readerOf(res), req.params);
      const { q: search, status } = parseOrRefuse(shapes.listFilters, req.query);
      const page = await chunks.list(source, pageAskedIn(req), { search });
      res.json(status ? await listOf(page, chunkView) : EMPTY_LIST);
    })
    .post(async (req, res) => {
      const { base, source } = await locate(recall, writerOf(res), req.params);
      const given = parseOrRefuse(shapes.newChunks, await readJsonBody(req));
      res.json((await writer.putChunks(base, source, given)).map(chunkView));
    })
    .delete(async (req, res) => {
      const { base, source } = await locate(recall, writerOf(res), req.params);
      const { chunk_ids: ids } = parseOrRefuse(shapes.chunkIds, await readJsonBody(req));
      const removed = await writer.removeChunks(base, source, ids);
      res.json({
        deleted_count: removed.length,
        failed_ids: ids.filter((id) => !removed.includes(id)),
      } satisfies shapes.ChunksDeleted);
    })
    .all(onlyAllow('GET', 'POST', 'DELETE'));

  router.post(`${CHUNKS}/count`, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    const { q: search, enabled, status } = parseOrRefuse(shapes.chunkFilters, await readJsonBody(req));
    res.json({ count: status ? await chunks.count(source, { search, enabled }) : 0 } satisfies shapes.ChunkCount);
  });

  router.post(`${CHUNKS}/list`, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    const { q: search, enabled, status, limit, page } = parseOrRefuse(shapes.chunkPage, await readJsonBody(req));
    const rows = await chunks.list(source, { limit, skip: (page - 1) * limit }, { search, enabled });
    res.json(status ? await listOf(rows, chunkView) : EMPTY_LIST);
  });

  router
    .route(`${CHUNKS}/:id`)
    .get(async (req, res) => {
      const { source } = await locate(recall, readerOf(res), req.params);
      res.json(chunkView(await chunks.get(source, req.params.id)));
    })
    .patch(async (req, res) => {
      const { base, source } = await locate(recall, writerOf(res), req.params);
      const changes = parseOrRefuse(shapes.chunkChanges, await readJsonBody(req));
      res.json(chunkView(await writer.updateChunk(base, source, req.params.id, changes)));
    })
    .delete(async (req, res) => {
      const { base, source } = await locate(recall, writerOf(res), req.params);
      const [removed] = await writer.removeChunks(base, source, [req.params.id]);
      found(removed, `Chunk "${req.params.id}"`);
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PATCH', 'DELETE'));

  router
    .route(`${CHUNKS}/:id/enabled`)
    .patch(async (req, res) => {
      const { base, source } = await locate(recall, writerOf(res), req.params);
      const changes = parseOrRefuse(shapes.chunkSwitch, await readJsonBody(req));
      res.json(chunkView(await writer.updateChunk(base, source, req.params.id, changes)));
    })
    .all(onlyAllow('PATCH'));

  return router;
}
