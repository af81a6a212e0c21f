import type { BlobStore } from '../blobs/blob-store.js';
import { Chunks } from './chunks.js';
import type { RecallCollections } from './collections.js';
import { Datasources } from './datasources.js';
import { Files } from './files.js';
import { KnowledgeBases } from './knowledge-bases.js';
import { Memories, MemoryStores } from './memories.js';

/** The part of the store that holds memory and knowledge. */
export interface RecallStore {
  memoryStores: MemoryStores;
  memories: Memories;
  knowledgeBases: KnowledgeBases;
  datasources: Datasources;
  chunks: Chunks;
  files: Files;
}

export function openRecallStore(collections: RecallCollections, blobs: BlobStore): RecallStore {
  return {
    memoryStores: new MemoryStores(collections),
    memories: new Memories(collections),
    knowledgeBases: new KnowledgeBases(collections),
    datasources: new Datasources(collections),
    chunks: new Chunks(collections.chunks),
    files: new Files(collections.files, blobs),
  };
}
