import { Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { DEFAULT_RETRIEVAL } from '../domain/recall/knowledge.js';
import { RECALL_LIMITS } from '../domain/recall/memory.js';
import type { ChunkContent } from '../store/recall/chunks.js';
import type { NewDatasource } from '../store/recall/datasources.js';
import type { RecallStore } from '../store/recall/recall-store.js';
import type { BaseRow, ChunkRow, DatasourceRow } from '../store/recall/rows.js';
import { chunksOf, DEFAULT_CHUNKING } from './chunking.js';
import type { Embedder } from './embedder.js';
import { quantize } from './vector-index.js';

export type BaseSettings = Partial<Pick<BaseRow, 'description' | 'path' | 'embeddingModel' | 'retrieval'>>;

/** A chunk as a caller sends it, optionally with its embedding. */
export type ChunkInput = Omit<ChunkContent, 'vector'> & { embedding?: number[] };

/** The most that every provider embeds in one request. */
const BATCH = 100;

/** Every change to a knowledge base. Each is done when it returns, and the next search in any process sees it. */
export class KnowledgeWriter {
  constructor(
    private readonly store: RecallStore,
    private readonly embedder: Pick<Embedder, 'modelOf' | 'passages'>,
  ) {}

  async createBase(workspaceId: string, key: string, settings: BaseSettings): Promise<BaseRow> {
    const { description = '', path = 'Default', embeddingModel = null, retrieval = DEFAULT_RETRIEVAL } = settings;
    if (embeddingModel) await this.embedder.modelOf({ workspaceId, embeddingModel });
    const empty = { dimensions: null, version: 0, changedAt: new Date(0) };
    return this.store.knowledgeBases.create({
      workspaceId,
      key,
      description,
      path,
      embeddingModel,
      retrieval,
      ...empty,
    });
  }

  async updateBase(base: BaseRow, { embeddingModel = base.embeddingModel, ...rest }: BaseSettings): Promise<BaseRow> {
    const { knowledgeBases, chunks } = this.store;
    if (embeddingModel === base.embeddingModel) return knowledgeBases.update(base, rest);
    if (embeddingModel) await this.embedder.modelOf({ ...base, embeddingModel });
    if ((await chunks.countInBase(base._id)) > 0) {
      throw new Refusal(
        'conflict',
        'The embedding model can be changed only while the base has no chunks; make a new base',
      );
    }
    return knowledgeBases.update(base, { ...rest, embeddingModel, dimensions: null });
  }

  async removeBase(base: BaseRow): Promise<void> {
    await this.store.knowledgeBases.remove(base);
    await this.store.datasources.sweep(base._id);
  }

  /** Makes a datasource from a text, atomically. What a crash leaves is invisible to readers, and is swept later. */
  async load(base: BaseRow, fields: NewDatasource, text: string, chunking = DEFAULT_CHUNKING): Promise<DatasourceRow> {
    const { datasources, chunks, knowledgeBases } = this.store;
    const room = await this.roomIn(base, 0);
    const texts = await chunksOf(text, chunking, room);
    if (texts.length > room) throw baseFullError(base);

    const source = await datasources.begin(base._id, fields);
    try {
      for (let from = 0; from < texts.length; from += BATCH) {
        const batch = texts.slice(from, from + BATCH).map((text) => ({ text }));
        await chunks.put(source, await this.embedded(base, batch));
        faultPoint('knowledge:batch-stored');
        await datasources.advance(source, 'loading');
      }
      await this.roomIn(base, 0);
      await knowledgeBases.changing(base, () => datasources.advance(source, 'ready'));
      return { ...source, state: 'ready' };
    } catch (error) {
      // If this fails too, the sweep does it.
      await datasources
        .hide(source)
        .then(() => datasources.purge(source._id))
        .catch(() => undefined);
      throw error;
    }
  }

  async removeDatasource(base: BaseRow, source: DatasourceRow): Promise<void> {
    await this.store.knowledgeBases.changing(base, () => this.store.datasources.hide(source));
    await this.store.datasources.purge(source._id);
  }

  async putChunks(base: BaseRow, source: DatasourceRow, given: ChunkInput[]): Promise<ChunkRow[]> {
    const { chunks, datasources, knowledgeBases } = this.store;
    const replaced = await chunks.named(
      source,
      given.flatMap(({ id }) => id ?? []),
    );
    await this.roomIn(base, given.length - replaced.length);
    const contents = await this.embedded(base, given);
    const ids = await knowledgeBases.changing(base, () => chunks.put(source, contents));
    // The datasource may have been deleted while they were embedded.
    await datasources.purge(source._id);
    await datasources.get(base._id, source.publicId);
    return chunks.named(source, ids);
  }

  async updateChunk(
    base: BaseRow,
    source: DatasourceRow,
    id: string,
    changes: Partial<ChunkInput> & { enabled?: boolean },
  ): Promise<ChunkRow> {
    const { chunks, knowledgeBases } = this.store;
    const old = await chunks.get(source, id);
    const { text = old.text, embedding, metadata, enabled } = changes;
    const [content] = text !== old.text || embedding ? await this.embedded(base, [{ text, embedding }]) : [];
    return knowledgeBases.changing(base, () => chunks.update(source, id, { ...content, metadata, enabled }));
  }

  /** Gives the ids that named a chunk. */
  async removeChunks(base: BaseRow, source: DatasourceRow, ids: string[]): Promise<string[]> {
    const { chunks, knowledgeBases } = this.store;
    const known = (await chunks.named(source, [...new Set(ids)])).map(({ publicId }) => publicId);
    await knowledgeBases.changing(base, () => chunks.remove(source, known));
    return known;
  }

  /** How many more chunks the base can take. It refuses if that is fewer than `needed`. */
  private async roomIn(base: BaseRow, needed: number): Promise<number> {
    const room = RECALL_LIMITS.chunksPerBase - (await this.store.chunks.countInBase(base._id));
    if (room < needed) throw baseFullError(base);
    return room;
  }

  private async embedded(base: BaseRow, given: ChunkInput[]): Promise<ChunkContent[]> {
    const { workspaceId, embeddingModel } = base;
    if (!embeddingModel) {
      if (!given.some(({ embedding }) => embedding)) return given;
      throw new Refusal(
        'invalid_request',
        'embedding: the knowledge base has no embedding model to embed queries with',
      );
    }
    const texts = given.flatMap(({ text, embedding }) => (embedding ? [] : text));
    const made = texts.length > 0 ? await this.embedder.passages({ workspaceId, embeddingModel }, texts) : [];
    const contents = given.map(({ embedding, ...chunk }) => ({
      ...chunk,
      vector: embedding ? quantize(embedding) : (made.shift() as Int8Array),
    }));
    const [length = 0, other] = new Set(contents.map(({ vector }) => vector.length));
    if (other) throw new Refusal('invalid_request', `One embedding has ${length} dimensions, and another ${other}`);
    await this.store.knowledgeBases.requireDimensions(base, length);
    return contents;
  }
}

function baseFullError({ key }: BaseRow): Refusal {
  const most = RECALL_LIMITS.chunksPerBase;
  return new Refusal('body_too_large', `This would take the knowledge base "${key}" over its limit of ${most} chunks`);
}
