import type { Logger } from 'pino';
import type { Models } from '../models/models.js';
import type { Store } from '../store/store.js';
import { Embedder } from './embedder.js';
import { KnowledgeSearch } from './knowledge-search.js';
import { KnowledgeWriter } from './knowledge-writer.js';

export interface Knowledge {
  search: KnowledgeSearch;
  writer: KnowledgeWriter;
  /** Removes what crashes and unused upload links have left. Any number of processes may run it. */
  sweep(): Promise<void>;
}

export const SWEEP_EVERY_MS = 60_000;

export function openKnowledge(store: Store, models: Models, guardedFetch: typeof fetch, logger: Logger): Knowledge {
  const embedder = new Embedder(store, models, guardedFetch);
  return {
    search: new KnowledgeSearch(store, embedder, logger),
    writer: new KnowledgeWriter(store, embedder),
    async sweep() {
      await store.datasources.sweep();
      await store.files.sweep();
    },
  };
}
