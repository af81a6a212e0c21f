import type { RecallToolType } from '../domain/tools/recall-tools.js';
import { queryKnowledgeBase, retrieveKnowledgeBases } from './recall/knowledge.js';
import { deleteMemoryDocument, queryMemoryStore, retrieveMemoryStores, writeMemoryStore } from './recall/memory.js';
import type { RecallDependencies } from './recall/recall-tool.js';
import type { Tool } from './tool.js';

export const RECALL_TOOLS: Record<RecallToolType, (dependencies: RecallDependencies) => Tool> = {
  retrieve_memory_stores: retrieveMemoryStores,
  query_memory_store: queryMemoryStore,
  write_memory_store: writeMemoryStore,
  delete_memory_document: deleteMemoryDocument,
  retrieve_knowledge_bases: retrieveKnowledgeBases,
  query_knowledge_base: queryKnowledgeBase,
};
