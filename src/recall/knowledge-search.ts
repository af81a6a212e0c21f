import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { z } from 'zod';
import { Refusal, Unavailable } from '../domain/errors.js';
import { metadataValue, type Retrieval, type SearchMethod, searchMethod } from '../domain/recall/knowledge.js';
import type { RecallStore } from '../store/recall/recall-store.js';
import type { BaseRow } from '../store/recall/rows.js';
import { BaseIndex, type IndexQuery } from './base-index.js';
import type { Embedder } from './embedder.js';

export interface Search extends Partial<Retrieval>, Pick<IndexQuery, 'filter'> {
  query: string;
  /** The workspace that is charged for embedding the query, if not the base's. */
  payerId?: string;
  signal?: AbortSignal;
}

const hit = z.object({
  id: z.string(),
  text: z.string(),
  score: z.number(),
  metadata: z.record(z.string(), metadataValue),
  source: z
    .object({ id: z.string(), name: z.string(), chunk: z.int() })
    .describe('The datasource, and which of its chunks this is, from 1'),
});
export type Hit = z.infer<typeof hit>;

export const searchResults = z.object({
  hits: z.array(hit),
  method: searchMethod.describe('The one that was used'),
  fallback: z.string().optional().describe('Why keywords alone were used, where more was asked for'),
});
export type SearchResults = z.infer<typeof searchResults>;

/** The size of a process's LRU cache of indexes. An index that is larger than this is kept alone. */
const CACHE_BYTES = 512 * 1024 * 1024;
const IDLE_MS = 3_600_000;

export class KnowledgeSearch {
  private readonly indexes = new LRUCache<string, { index: BaseIndex }>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ index }) => Math.min(index.bytes, CACHE_BYTES),
    ttl: IDLE_MS,
    ttlAutopurge: true,
  });

  constructor(
    private readonly store: RecallStore,
    private readonly embedder: Pick<Embedder, 'query'>,
    private readonly logger: Logger,
  ) {}

  /** Sees every change that was made before `base` was read. */
  async find(base: BaseRow, search: Search): Promise<SearchResults> {
    const { retrieval } = base;
    const { query, filter, method: wanted = retrieval.method } = search;
    const { limit = retrieval.limit, threshold = retrieval.threshold } = search;
    const { vector, fallback } = await this.vectorFor(base, wanted, search);
    const method = vector ? wanted : 'keyword';

    const index = this.indexes.get(base._id)?.index ?? new BaseIndex(this.store);
    // The cache weighs a value only when it is new, and the search may make the index grow.
    const keep = (): unknown => this.indexes.set(base._id, { index });
    keep();
    const words = method === 'vector' ? undefined : query;
    const ranked = await index.search(base, { words, vector, limit, threshold, filter }).finally(keep);
    return { hits: await this.hitsOf(base, ranked), method, fallback };
  }

  private async vectorFor(
    { embeddingModel, workspaceId, dimensions, key }: BaseRow,
    method: SearchMethod,
    { query, payerId = workspaceId, signal }: Search,
  ): Promise<{ vector?: Int8Array; fallback?: string }> {
    if (method === 'vector' && !embeddingModel) return { fallback: 'The knowledge base has no embedding model' };
    if (method === 'keyword' || !embeddingModel || !dimensions) return {};
    try {
      const vector = await this.embedder.query({ workspaceId, embeddingModel }, payerId, query, signal);
      if (vector.length === dimensions) return { vector };
      return { fallback: `The query's embedding has ${vector.length} dimensions, and this base's have ${dimensions}` };
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof Unavailable)) throw error;
      this.logger.warn(`Knowledge base "${key}" was searched by keywords alone: ${error.message}`);
      return { fallback: error.message };
    }
  }

  /** Read afresh, so that what has just been deleted or disabled is never shown. */
  private async hitsOf(base: BaseRow, ranked: { id: string; score: number }[]): Promise<Hit[]> {
    const chunks = await this.store.chunks.byIds(ranked.map(({ id }) => id));
    const sources = await this.store.datasources.ready(
      base._id,
      chunks.map(({ datasourceId }) => datasourceId),
    );
    return ranked.flatMap(({ id, score }) => {
      const chunk = chunks.find(({ _id, enabled }) => _id === id && enabled);
      const from = sources.find(({ _id }) => _id === chunk?.datasourceId);
      if (!chunk || !from) return [];
      const source = { id: from.publicId, name: from.name, chunk: chunk.position };
      return [{ id: chunk.publicId, text: chunk.text, score, metadata: JSON.parse(chunk.metadata), source }];
    });
  }
}
