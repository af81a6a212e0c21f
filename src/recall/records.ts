import type { RecallStore } from '../store/recall/recall-store.js';

export type { MemoryAddress } from '../store/recall/memories.js';
export type { Page, PageRequest } from '../store/recall/page.js';
export type {
  BaseRow,
  ChunkRow,
  DatasourceRow,
  Dated,
  DocumentRow,
  FileRow,
  MemoryRow,
  MemoryStoreRow,
} from '../store/recall/rows.js';

/** Memory and knowledge as the APIs may use them. A change that an index depends on goes through `KnowledgeWriter`. */
export interface RecallRecords extends Pick<RecallStore, 'memoryStores' | 'memories'> {
  knowledgeBases: Pick<RecallStore['knowledgeBases'], 'get' | 'list'>;
  datasources: Pick<RecallStore['datasources'], 'get' | 'list' | 'update'>;
  chunks: Pick<RecallStore['chunks'], 'get' | 'named' | 'list' | 'count' | 'countInBase'>;
  files: Omit<RecallStore['files'], 'sweep'>;
}
