import { z } from 'zod';
import { DEFAULT_RETRIEVAL, embeddingModel, hitLimit, type SearchMethod } from '../../../domain/recall/knowledge.js';
import { recallKey } from '../../../domain/recall/memory.js';
import type { BaseSettings } from '../../../recall/knowledge-writer.js';
import type { BaseRow } from '../../../recall/records.js';
import { dated, datedView, description, keyedFilters, notImplemented, path } from '../recall-shapes.js';

/** The vendor's client must name a model, so this name stands for keywords alone. */
const NO_MODEL = 'none';

export const searchType = z.enum(['keyword_search', 'vector_search', 'hybrid_search']);
export const searchMethod = searchType.transform((type) => type.replace('_search', '') as SearchMethod);
export const threshold = z.number().min(0).max(1);

export const noExtraModels = {
  rerank_config: notImplemented('reranking is'),
  agentic_rag_config: notImplemented('agentic retrieval is'),
};

export const baseChanges = z.strictObject({
  // The client calls a change `external` when it names no type, so only a new base's type is heeded.
  type: z.enum(['internal', 'external']).optional(),
  description: description.nullish(),
  path: path.optional(),
  embedding_model: z
    .string()
    .transform((name) => (name === NO_MODEL || name === '' ? null : name))
    .pipe(embeddingModel.nullable())
    .nullish(),
  retrieval_settings: z
    .strictObject({
      retrieval_type: searchMethod.optional(),
      top_k: hitLimit.optional(),
      threshold: threshold.optional(),
      ...noExtraModels,
    })
    .optional(),
  external_config: notImplemented('external knowledge bases are'),
  settings: notImplemented('use embedding_model and retrieval_settings; this form is'),
  domain_id: z.string().optional(),
});

export const newBase = baseChanges.extend({
  key: recallKey,
  type: z.literal('internal', 'must be "internal"; external knowledge bases are not implemented').optional(),
});

export const baseFilters = keyedFilters.extend({ type: baseChanges.shape.type });

export function settingsOf(body: z.infer<typeof baseChanges>, old = DEFAULT_RETRIEVAL): BaseSettings {
  const given = body.retrieval_settings;
  return {
    description: body.description === null ? '' : body.description,
    path: body.path,
    embeddingModel: body.embedding_model,
    retrieval: given && {
      method: given.retrieval_type ?? old.method,
      limit: given.top_k ?? old.limit,
      threshold: given.threshold ?? old.threshold,
    },
  };
}

export const baseBody = dated.extend({
  type: z.literal('internal'),
  key: z.string(),
  description,
  path,
  domain_id: z.string(),
  model: z.string(),
  retrieval_settings: z.object({ retrieval_type: searchType, top_k: z.int(), threshold }),
});

export function baseView(row: BaseRow): z.infer<typeof baseBody> {
  const { key, description, path, retrieval } = row;
  return {
    ...datedView(row),
    type: 'internal',
    key,
    description,
    path,
    domain_id: row.workspaceId,
    model: row.embeddingModel ?? NO_MODEL,
    retrieval_settings: {
      retrieval_type: `${retrieval.method}_search`,
      top_k: retrieval.limit,
      threshold: retrieval.threshold,
    },
  };
}
