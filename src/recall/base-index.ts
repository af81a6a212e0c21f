import pLimit from 'p-limit';
import type { Metadata } from '../domain/recall/knowledge.js';
import type { IndexedChunk } from '../store/recall/chunks.js';
import { versionOf } from '../store/recall/knowledge-bases.js';
import type { RecallStore } from '../store/recall/recall-store.js';
import type { BaseRow } from '../store/recall/rows.js';
import { eventLoopYielder } from './event-loop.js';
import { KeywordIndex } from './keyword-index.js';
import { type Eligible, fuseRankings, type Ranked } from './ranking.js';
import { VectorIndex } from './vector-index.js';

/** With both `words` and `vector`, the two rankings are fused. */
export interface IndexQuery {
  words?: string;
  vector?: Int8Array;
  limit: number;
  threshold: number;
  filter?: (metadata: Metadata) => boolean;
}

interface Entry {
  id: string;
  metadata: Metadata;
}

const CHUNKS_PER_READ = 250;
/** How far down each ranking a chunk can still gain from being in both. */
const FUSION_DEPTH = 100;
/** An estimate of what an entry takes beside its metadata. */
const ENTRY_BYTES = 300;

/** One process's index of one knowledge base. It holds no text, and is brought up to date before each search. */
export class BaseIndex {
  /** Searches run one at a time, so that none sees an index half way through a refresh. */
  private readonly inTurn = pLimit(1);
  private version: string | undefined;
  private keywords = new KeywordIndex();
  private vectors = new VectorIndex(0);
  /** By slot. A chunk that is changed or removed leaves a hole. */
  private entries: (Entry | undefined)[] = [];
  private slotsByStamp = new Map<string, number>();
  private entryBytes = 0;

  constructor(private readonly store: Pick<RecallStore, 'datasources' | 'chunks'>) {}

  get bytes(): number {
    return this.keywords.bytes + this.vectors.bytes + this.entryBytes;
  }

  /** The ids of the best chunks, best first. */
  search(base: BaseRow, query: IndexQuery): Promise<{ id: string; score: number }[]> {
    return this.inTurn(async () => {
      const version = versionOf(base);
      if (version !== this.version) {
        this.version = undefined;
        await this.refresh(base);
        this.version = version;
      }
      const ranked = await this.rank(query);
      return ranked.map(({ slot, score }) => ({ id: (this.entries[slot] as Entry).id, score }));
    });
  }

  private async rank({ words, vector, limit, threshold, filter }: IndexQuery): Promise<Ranked[]> {
    const eligible = await this.eligible(filter);
    const depth = words !== undefined && vector ? Math.max(limit, FUSION_DEPTH) : limit;
    const byWords = words === undefined ? undefined : await this.keywords.search(words, eligible, depth);
    const near = vector && (await this.vectors.search(vector, eligible, depth));
    const byVector = near?.filter(({ score }) => score >= threshold);
    return (byWords && byVector ? fuseRankings([byWords, byVector]) : (byWords ?? byVector ?? [])).slice(0, limit);
  }

  private async eligible(filter: IndexQuery['filter']): Promise<Eligible> {
    const eligible = new Uint8Array(this.entries.length);
    const maybeYield = eventLoopYielder();
    for (let slot = 0; slot < eligible.length; slot++) {
      const entry = this.entries[slot];
      if (entry && (!filter || filter(entry.metadata))) eligible[slot] = 1;
      if (slot % 1024 === 0) await maybeYield();
    }
    return eligible;
  }

  /** Compares the index with the base, and reads only the difference. Safe to run again after a failure. */
  private async refresh(base: BaseRow): Promise<void> {
    const ready = new Set((await this.store.datasources.ready(base._id)).map(({ _id }) => _id));
    const wanted = new Set<string>();
    for await (const { stamp, datasourceId } of this.store.chunks.stamps(base._id)) {
      if (ready.has(datasourceId)) wanted.add(stamp);
    }
    for (const [stamp, slot] of this.slotsByStamp) {
      if (wanted.has(stamp)) continue;
      this.slotsByStamp.delete(stamp);
      this.entries[slot] = undefined;
    }
    const dimensions = base.dimensions ?? 0;
    const isMostlyHoles = this.entries.length > 2 * this.slotsByStamp.size;
    if (isMostlyHoles || dimensions !== this.vectors.dimensions) this.clear(dimensions);

    const missing = [...wanted].filter((stamp) => !this.slotsByStamp.has(stamp));
    const maybeYield = eventLoopYielder();
    for (let from = 0; from < missing.length; from += CHUNKS_PER_READ) {
      for (const chunk of await this.store.chunks.byStamps(base._id, missing.slice(from, from + CHUNKS_PER_READ))) {
        this.add(chunk);
        await maybeYield();
      }
    }
  }

  private add({ _id, stamp, text, metadata, vector }: IndexedChunk): void {
    this.keywords.add(text);
    this.vectors.add(vector ? new Int8Array(vector.value()) : undefined);
    this.slotsByStamp.set(stamp, this.entries.push({ id: _id, metadata: JSON.parse(metadata) }) - 1);
    this.entryBytes += ENTRY_BYTES + 2 * metadata.length;
  }

  private clear(dimensions: number): void {
    this.keywords = new KeywordIndex();
    this.vectors = new VectorIndex(dimensions);
    this.entries = [];
    this.slotsByStamp = new Map();
    this.entryBytes = 0;
  }
}
