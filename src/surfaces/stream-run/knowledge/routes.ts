import type { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { readBody, readJsonBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { EMPTY_LIST, listOf, requestedPage } from '../lists.js';
import { baseChanges, baseFilters, baseView, newBase, settingsOf } from './base-shapes.js';
import { addChunkRoutes } from './chunks.js';
import { addDatasourceRoutes } from './datasources.js';
import { addFileRoutes } from './files.js';
import { searchOf, searchResultsView } from './search.js';

export function addKnowledgeRoutes(router: Router, context: ApiContext): void {
  const { knowledgeBases } = context.recall;
  const { writer, search } = context.knowledge;

  router.get('/knowledge', async (req, res) => {
    const { search, type } = parseOrRefuse(baseFilters, req.query);
    const page = await knowledgeBases.list(readerOf(res), requestedPage(req), search);
    res.json(type === 'external' ? EMPTY_LIST : await listOf(page, baseView));
  });

  router.post('/knowledge', async (req, res) => {
    const workspaceId = writerOf(res);
    const body = await readBody(req, newBase);
    res.json(baseView(await writer.createBase(workspaceId, body.key, settingsOf(body))));
  });

  router.get('/knowledge/:base', async (req, res) => {
    res.json(baseView(await knowledgeBases.get(readerOf(res), req.params.base)));
  });

  router.patch('/knowledge/:base', async (req, res) => {
    const base = await knowledgeBases.get(writerOf(res), req.params.base);
    const body = await readBody(req, baseChanges);
    res.json(baseView(await writer.updateBase(base, settingsOf(body, base.retrieval))));
  });

  router.delete('/knowledge/:base', async (req, res) => {
    await writer.removeBase(await knowledgeBases.get(writerOf(res), req.params.base));
    res.status(204).end();
  });

  router.post('/knowledge/:base/search', async (req, res) => {
    const base = await knowledgeBases.get(readerOf(res), req.params.base);
    res.json(searchResultsView(await search.find(base, searchOf(await readJsonBody(req)))));
  });

  addDatasourceRoutes(router, context);
  addChunkRoutes(router, context);
  addFileRoutes(router, context);
}
