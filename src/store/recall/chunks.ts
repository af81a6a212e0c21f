import { randomBytes, randomUUID } from 'node:crypto';
import { type Model, mongo } from 'mongoose';
import { found } from '../../domain/errors.js';
import type { Metadata } from '../../domain/recall/knowledge.js';
import { setFields } from './keyed.js';
import { containing, type Page, type PageRequest, pageOf } from './page.js';
import type { ChunkRow, DatasourceRow } from './rows.js';

export interface ChunkContent {
  /** A chunk that has this id already is replaced. */
  id?: string;
  text: string;
  metadata?: Metadata;
  vector?: Int8Array;
}

export interface ChunkFilter {
  search?: string;
  enabled?: boolean;
}

export type IndexedChunk = Pick<ChunkRow, '_id' | 'stamp' | 'text' | 'metadata' | 'vector'>;

/** Small enough that the driver decodes a batch in a few milliseconds. */
const STAMPS_PER_BATCH = 5_000;

export class Chunks {
  constructor(private readonly rows: Model<ChunkRow>) {}

  /** Adds chunks after those that the datasource has, and gives their ids. */
  async put(source: DatasourceRow, contents: ChunkContent[]): Promise<string[]> {
    const { _id: datasourceId, baseId } = source;
    const last = await this.rows.findOne({ datasourceId }, { position: 1 }).sort({ position: -1 }).lean();
    const named = contents.map((content) => ({ ...content, id: content.id ?? randomUUID() }));
    const writes = named.map(({ id: publicId, metadata = {}, ...content }, at) => {
      const position = (last?.position ?? 0) + at + 1;
      const $setOnInsert = { baseId, datasourceId, publicId, position, enabled: true, createdAt: new Date() };
      const update = { ...toUpdate({ ...content, metadata }), $setOnInsert };
      return { updateOne: { filter: { _id: idOf(source, publicId) as never }, update, upsert: true } };
    });
    // The driver wraps a bulk write's error, which would disguise an outage.
    await this.rows.collection.bulkWrite(writes).catch((error) => {
      throw error.errorResponse instanceof Error ? error.errorResponse : error;
    });
    return named.map(({ id }) => id);
  }

  async get(source: DatasourceRow, id: string): Promise<ChunkRow> {
    return found(await this.rows.findById(idOf(source, id)).lean(), `Chunk "${id}"`);
  }

  /** Those of the ids that name a chunk, in the order given. */
  named(source: DatasourceRow, ids: string[]): Promise<ChunkRow[]> {
    return this.byIds(ids.map((id) => idOf(source, id)));
  }

  async byIds(ids: string[]): Promise<ChunkRow[]> {
    const rows = await this.rows.find({ _id: { $in: ids } }).lean();
    return ids.flatMap((id) => rows.filter(({ _id }) => _id === id));
  }

  list({ _id: datasourceId }: DatasourceRow, page: PageRequest, filter: ChunkFilter): Promise<Page<ChunkRow>> {
    const order = { by: 'position', direction: 1, id: 'publicId' } as const;
    return pageOf(this.rows, { scope: { datasourceId }, filter: matching(filter) }, page, order);
  }

  count({ _id: datasourceId }: DatasourceRow, filter: ChunkFilter = {}): Promise<number> {
    return this.rows.collection.countDocuments({ datasourceId, ...matching(filter) });
  }

  /** Includes chunks that are being loaded, so that two loads can't together pass the limit. */
  countInBase(baseId: string): Promise<number> {
    return this.rows.countDocuments({ baseId });
  }

  async update(
    source: DatasourceRow,
    id: string,
    changes: Partial<ChunkContent> & { enabled?: boolean },
  ): Promise<ChunkRow> {
    await this.rows.collection.updateOne({ _id: idOf(source, id) as never }, toUpdate(changes));
    return this.get(source, id);
  }

  async remove(source: DatasourceRow, ids: string[]): Promise<void> {
    await this.rows.deleteMany({ _id: { $in: ids.map((id) => idOf(source, id)) } });
  }

  /** One for each enabled chunk of a base. */
  stamps(baseId: string): AsyncIterable<Pick<ChunkRow, 'stamp' | 'datasourceId'>> {
    const projection = { _id: 0, stamp: 1, datasourceId: 1 };
    return this.rows.collection.find<ChunkRow>({ baseId, enabled: true }, { projection, batchSize: STAMPS_PER_BATCH });
  }

  byStamps(baseId: string, stamps: string[]): Promise<IndexedChunk[]> {
    const projection = { stamp: 1, text: 1, metadata: 1, vector: 1 };
    const filter = { baseId, enabled: true, stamp: { $in: stamps } };
    return this.rows.collection.find<ChunkRow>(filter, { projection, batchSize: stamps.length }).toArray();
  }
}

function idOf(source: DatasourceRow, publicId: string): string {
  return `${source._id}/${publicId}`;
}

function toUpdate({ text, metadata, vector, enabled }: Partial<ChunkContent> & { enabled?: boolean }): {
  $set: object;
} {
  return setFields({
    text,
    enabled,
    metadata: metadata && JSON.stringify(metadata),
    vector: vector && new mongo.Binary(new Uint8Array(vector)),
    stamp: randomBytes(12).toString('base64url'),
  });
}

function matching({ search, enabled }: ChunkFilter): object {
  return { ...containing('text', search), ...(enabled !== undefined && { enabled }) };
}
