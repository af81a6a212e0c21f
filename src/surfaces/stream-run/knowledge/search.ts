import { z } from 'zod';
import { isJsonObject } from '../../../domain/json/json.js';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { hitLimit, type Metadata, metadataValue, searchQuery } from '../../../domain/recall/knowledge.js';
import type { Search, SearchResults } from '../../../recall/knowledge-search.js';
import { notImplemented } from '../recall-shapes.js';
import { noExtraModels, searchMethod, searchType, threshold } from './base-shapes.js';

/** A filter is tried on every chunk, so its size bounds a search's time. */
const MAX_FILTER_CHARS = 10_000;

const values = z.array(metadataValue).transform((list) => new Set<unknown>(list));

const condition = z
  .strictObject({
    eq: metadataValue,
    ne: metadataValue,
    gt: z.number(),
    gte: z.number(),
    lt: z.number(),
    lte: z.number(),
    in: values,
    nin: values,
    exists: z.boolean(),
  })
  .partial();

const clause = z.record(z.string(), condition).transform((fields) => Object.entries(fields));
const filter = z.strictObject({ and: z.array(clause).optional(), or: z.array(clause).optional() });

const ranking = { top_k: hitLimit.optional(), threshold: threshold.optional(), ...noExtraModels };

export const searchRequest = z.strictObject({
  query: searchQuery,
  search_type: searchMethod.optional(),
  ...ranking,
  filter_by: z
    .record(z.string(), z.unknown())
    .refine(
      (given) => JSON.stringify(given).length <= MAX_FILTER_CHARS,
      `must be at most ${MAX_FILTER_CHARS} characters`,
    )
    .optional(),
  search_options: z
    .strictObject({
      include_vectors: notImplemented('returning vectors is'),
      include_metadata: z.boolean().optional(),
      include_scores: z.boolean().optional(),
    })
    .optional(),
  retrieval_config: z.strictObject({ type: searchMethod.optional(), ...ranking }).optional(),
});

export function searchOf(body: unknown): Search {
  const { query, filter_by, retrieval_config: config, ...given } = parseOrRefuse(searchRequest, body);
  return {
    query,
    method: given.search_type ?? config?.type,
    limit: given.top_k ?? config?.top_k,
    threshold: given.threshold ?? config?.threshold,
    filter: filter_by && filterOf(filter_by),
  };
}

/** Either one clause, or lists of them under `and` or `or`. */
function filterOf(filter_by: Record<string, unknown>): (metadata: Metadata) => boolean {
  const isClause = Object.values(filter_by).some(isJsonObject);
  const shape = isClause ? clause.transform((only) => ({ and: [only], or: undefined })) : filter;
  const { and = [], or } = parseOrRefuse(z.object({ filter_by: shape }), { filter_by }).filter_by;
  return (metadata) => {
    const holds = (fields: z.infer<typeof clause>): boolean =>
      fields.every(([name, wanted]) => meets(Object.hasOwn(metadata, name) ? metadata[name] : undefined, wanted));
    return and.every(holds) && (or?.some(holds) ?? true);
  };
}

function meets(value: unknown, { eq, ne, gt, gte, lt, lte, exists, ...lists }: z.infer<typeof condition>): boolean {
  const number = typeof value === 'number' ? value : Number.NaN;
  return (
    (eq === undefined || value === eq) &&
    (ne === undefined || value !== ne) &&
    (gt === undefined || number > gt) &&
    (gte === undefined || number >= gte) &&
    (lt === undefined || number < lt) &&
    (lte === undefined || number <= lte) &&
    (exists === undefined || exists === (value !== undefined)) &&
    (lists.in?.has(value) ?? true) &&
    !lists.nin?.has(value)
  );
}

export const searchBody = z.object({
  matches: z.array(
    z.object({
      id: z.string(),
      text: z.string(),
      metadata: z.record(z.string(), metadataValue),
      scores: z.object({ search_score: z.number() }),
    }),
  ),
  search_type: searchType,
  warning: z.string().optional(),
});

export function searchResultsView({ hits, method, fallback }: SearchResults): z.infer<typeof searchBody> {
  return {
    matches: hits.map(({ id, text, metadata, score, source }) => ({
      id,
      text,
      metadata: { ...metadata, datasource_id: source.id, datasource_name: source.name, chunk_number: source.chunk },
      scores: { search_score: score },
    })),
    search_type: `${method}_search`,
    warning: fallback && `Only keywords were searched. ${fallback}`,
  };
}
