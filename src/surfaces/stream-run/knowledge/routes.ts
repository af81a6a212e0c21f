import { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import type { ApiContext } from '../../../http/api-context.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { readerOf, writerOf } from '../caller.js';
import { EMPTY_LIST, listOf, pageAskedIn } from '../lists.js';
import { baseChanges, baseFilters, baseView, newBase, settingsOf } from './base-shapes.js';
import { chunkRoutes } from './chunks.js';
import { datasourceRoutes } from './datasources.js';
import { fileRoutes } from './files.js';
import { findingsView, searchOf } from './search.js';

export function knowledgeRoutes(context: ApiContext): Router {
  const { knowledgeBases } = context.recall;
  const { writer, search } = context.knowledge;
  const router = Router();

  router
    .route('/knowledge')
    .get(async (req, res) => {
      const { search, type } = parseOrRefuse(baseFilters, req.query);
      const page = await knowledgeBases.list(readerOf(res), pageAskedIn(req), search);
      res.json(type === 'external' ? EMPTY_LIST : await listOf(page, baseView));
    })
    .post(async (req, res) => {
      const workspaceId = writerOf(res);
      const body = parseOrRefuse(newBase, await readJsonBody(req));
      res.json(baseView(await writer.createBase(workspaceId, body.key, settingsOf(body))));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route('/knowledge/:base')
    .get(async (req, res) => void res.json(baseView(await knowledgeBases.get(readerOf(res), req.params.base))))
    .patch(async (req, res) => {
      const base = await knowledgeBases.get(writerOf(res), req.params.base);
      const body = parseOrRefuse(baseChanges, await readJsonBody(req));
      res.json(baseView(await writer.updateBase(base, settingsOf(body, base.retrieval))));
    })
    .delete(async (req, res) => {
      await writer.removeBase(await knowledgeBases.get(writerOf(res), req.params.base));
      res.status(204).end();
    })
    .all(onlyAllow('GET', 'PATCH', 'DELETE'));

  router
    .route('/knowledge/:base/search')
    .post(async (req, res) => {
      const base = await knowledgeBases.get(readerOf(res), req.params.base);
      res.json(findingsView(await search.find(base, searchOf(await readJsonBody(req)))));
    })
    .all(onlyAllow('POST'));

  return router.use(datasourceRoutes(context), chunkRoutes(context), fileRoutes(context));
}
