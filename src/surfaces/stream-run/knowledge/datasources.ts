import type { Router } from 'express';
import { Refusal } from '../../../domain/errors.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { readBody } from '../../../http/json-body.js';
import type { DatasourceRow } from '../../../recall/records.js';
import { readerOf, writerOf } from '../caller.js';
import { EMPTY_LIST, listOf, requestedPage } from '../lists.js';
import {
  datasourceChanges,
  datasourceView,
  listFilters,
  newDatasource,
  type ProcessingStatus,
  previewRequest,
} from './datasource-shapes.js';
import { DATASOURCE, DATASOURCES, locate } from './locate.js';
import { previewOf } from './preview.js';

export function addDatasourceRoutes(router: Router, { recall, knowledge: { writer } }: ApiContext): void {
  const { knowledgeBases, datasources, chunks, files } = recall;
  const view = async (row: DatasourceRow): Promise<ReturnType<typeof datasourceView>> =>
    datasourceView(row, await chunks.count(row));

  router.get(DATASOURCES, async (req, res) => {
    const base = await knowledgeBases.get(readerOf(res), req.params.base);
    const { q, status } = parseOrRefuse(listFilters, req.query);
    const page = await datasources.list(base._id, requestedPage(req), q);
    res.json(status ? await listOf(page, view) : EMPTY_LIST);
  });

  router.post(DATASOURCES, async (req, res) => {
    const base = await knowledgeBases.get(writerOf(res), req.params.base);
    const { id, fileId, description, ...body } = await readBody(req, newDatasource);
    const file = fileId === undefined ? undefined : await files.get(base.workspaceId, fileId);
    const name = body.display_name ?? file?.name;
    if (!name) throw new Refusal('invalid_request', 'display_name: is required where there is no file_id');
    const text = file ? await files.textOf(file) : (body.text ?? '');
    const fields = { publicId: id, name, description, fileId, note: file?.note };
    res.json(await view(await writer.load(base, fields, text, body.chunking_options)));
  });

  router.get(DATASOURCE, async (req, res) => {
    res.json(await view((await locate(recall, readerOf(res), req.params)).source));
  });

  router.patch(DATASOURCE, async (req, res) => {
    const { source } = await locate(recall, writerOf(res), req.params);
    const { display_name: name, description } = await readBody(req, datasourceChanges);
    res.json(await view(await datasources.update(source, { name, description })));
  });

  router.delete(DATASOURCE, async (req, res) => {
    const { base, source } = await locate(recall, writerOf(res), req.params);
    await writer.removeDatasource(base, source);
    res.status(204).end();
  });

  router.get(`${DATASOURCE}/datasource-processing-status`, async (req, res) => {
    const { chunks_count, processing_attempts } = await view((await locate(recall, readerOf(res), req.params)).source);
    res.json({
      total_queued: 0,
      total_completed: chunks_count,
      total_passed: chunks_count,
      total_failed: 0,
      overall_total_processing: 0,
      chunks_processing_attempts: [],
      datasource_processing_attempts: processing_attempts,
    } satisfies ProcessingStatus);
  });

  // With any other method, "preview-chunks" is the id of a datasource.
  router.post(`${DATASOURCES}/preview-chunks`, async (req, res) => {
    const { workspaceId } = await knowledgeBases.get(readerOf(res), req.params.base);
    const body = await readBody(req, previewRequest);
    res.json(await previewOf(await files.textOf(await files.get(workspaceId, body.file_id)), body.chunking_options));
  });
}
