import type { Request, Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { embeddingModel, hitLimit, searchMethod, searchQuery, sourceName } from '../../domain/recall/knowledge.js';
import { recallKey } from '../../domain/recall/memory.js';
import type { ApiContext } from '../../http/api-context.js';
import { readBody } from '../../http/json-body.js';
import { readTextForm } from '../../http/text-form.js';
import type { BaseRow, DatasourceRow, PageRequest } from '../../recall/records.js';
import { WORKSPACE, workspaceOf } from './scope.js';

const PAGE_SIZE = 100;
const BASE = `${WORKSPACE}/knowledge/:base` as const;

export const newBase = z.strictObject({
  key: recallKey,
  description: z.string().max(4_000).optional(),
  embeddingModel: embeddingModel.optional(),
});
export const newText = z.strictObject({ name: sourceName, text: z.string().regex(/\S/, 'must not be empty') });
export const searchRequest = z.strictObject({
  query: searchQuery,
  limit: hitLimit.optional(),
  method: searchMethod.optional(),
});

export const pageQuery = z.strictObject({
  after: z.string().optional().describe("The id of the last page's last item"),
});

const stored = { id: z.string(), chunks: z.int(), createdAt: z.date() };
export const knowledgeBase = z.object({
  ...stored,
  key: z.string(),
  description: z.string(),
  embeddingModel: z.string().nullable(),
});
export const datasource = z.object({
  ...stored,
  name: z.string(),
  note: z.string().nullable().describe("What is missing from its file's text, or in doubt"),
});

function requestedPage({ query }: Request): PageRequest {
  return { limit: PAGE_SIZE, ...parseOrRefuse(pageQuery, query) };
}

export function addKnowledgeRoutes(router: Router, context: ApiContext): void {
  const { knowledgeBases, datasources, chunks } = context.recall;
  const { writer, search } = context.knowledge;

  const baseOf = async (req: Request<{ workspace: string; base: string }>): Promise<BaseRow> =>
    knowledgeBases.get((await workspaceOf(context, req))._id, req.params.base);
  const baseView = async (row: BaseRow): Promise<z.infer<typeof knowledgeBase>> => {
    const { _id: id, key, description, embeddingModel, createdAt } = row;
    return { id, key, description, embeddingModel, chunks: await chunks.countInBase(id), createdAt };
  };
  const sourceView = async (row: DatasourceRow): Promise<z.infer<typeof datasource>> => {
    const { publicId: id, name, note, createdAt } = row;
    return { id, name, note, chunks: await chunks.count(row), createdAt };
  };

  router.get(`${WORKSPACE}/knowledge`, async (req, res) => {
    const { rows, hasMore } = await knowledgeBases.list((await workspaceOf(context, req))._id, requestedPage(req));
    res.json({ bases: await Promise.all(rows.map(baseView)), more: hasMore });
  });

  router.post(`${WORKSPACE}/knowledge`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { key, ...settings } = await readBody(req, newBase);
    res.status(201).json(await baseView(await writer.createBase(workspace._id, key, settings)));
  });

  router.delete(BASE, async (req, res) => {
    await writer.removeBase(await baseOf(req));
    res.status(204).end();
  });

  router.get(`${BASE}/datasources`, async (req, res) => {
    const { rows, hasMore } = await datasources.list((await baseOf(req))._id, requestedPage(req));
    res.json({ datasources: await Promise.all(rows.map(sourceView)), more: hasMore });
  });

  router.post(`${BASE}/datasources`, async (req, res) => {
    const base = await baseOf(req);
    const { text, ...fields } = req.is('multipart')
      ? await readTextForm(context, req, res)
      : await readBody(req, newText);
    res.status(201).json(await sourceView(await writer.load(base, fields, text)));
  });

  router.delete(`${BASE}/datasources/:id`, async (req, res) => {
    const base = await baseOf(req);
    await writer.removeDatasource(base, await datasources.get(base._id, req.params.id));
    res.status(204).end();
  });

  router.post(`${BASE}/search`, async (req, res) => {
    res.json(await search.find(await baseOf(req), await readBody(req, searchRequest)));
  });
}
