import type { Router } from 'express';
import { found } from '../../../domain/errors.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { readBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { EMPTY_LIST, listOf, requestedPage } from '../lists.js';
import * as shapes from './datasource-shapes.js';
import { DATASOURCE, locate } from './locate.js';

const CHUNKS = `${DATASOURCE}/chunks` as const;

export function addChunkRoutes(router: Router, { recall, knowledge: { writer } }: ApiContext): void {
  const { chunks } = recall;
  const { chunkView } = shapes;

  router.get(CHUNKS, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    const { q: search, status } = parseOrRefuse(shapes.listFilters, req.query);
    const page = await chunks.list(source, requestedPage(req), { search });
    res.json(status ? await listOf(page, chunkView) : EMPTY_LIST);
  });

  router.post(CHUNKS, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    const given = await readBody(req, shapes.newChunks);
    res.json((await writer.putChunks(base, source, given)).map(chunkView));
  });

  router.delete(CHUNKS, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    const { chunk_ids: ids } = await readBody(req, shapes.chunkIds);
    const removed = await writer.removeChunks(base, source, ids);
    res.json({
      deleted_count: removed.length,
      failed_ids: ids.filter((id) => !removed.includes(id)),
    } satisfies shapes.ChunksDeleted);
  });

  router.get(`${CHUNKS}/:id`, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    res.json(chunkView(await chunks.get(source, req.params.id)));
  });

  router.patch(`${CHUNKS}/:id`, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    const changes = await readBody(req, shapes.chunkChanges);
    res.json(chunkView(await writer.updateChunk(base, source, req.params.id, changes)));
  });

  router.delete(`${CHUNKS}/:id`, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    const [removed] = await writer.removeChunks(base, source, [req.params.id]);
    found(removed, `Chunk "${req.params.id}"`);
    res.status(204).end();
  });

  router.patch(`${CHUNKS}/:id/enabled`, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    const changes = await readBody(req, shapes.chunkSwitch);
    res.json(chunkView(await writer.updateChunk(base, source, req.params.id, changes)));
  });

  // With any other method, "count" and "list" are the ids of chunks.
  router.post(`${CHUNKS}/count`, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    const { q: search, enabled, status } = await readBody(req, shapes.chunkFilters);
    res.json({ count: status ? await chunks.count(source, { search, enabled }) : 0 } satisfies shapes.ChunkCount);
  });

  router.post(`${CHUNKS}/list`, async (req, res) => {
    const { source } = await locate(recall, readerOf(res), req.params);
    const { q: search, enabled, status, limit, page } = await readBody(req, shapes.chunkPage);
    const rows = await chunks.list(source, { limit, skip: (page - 1) * limit }, { search, enabled });
    res.json(status ? await listOf(rows, chunkView) : EMPTY_LIST);
  });
}
