import { type Model, Schema, type SchemaDefinition } from 'mongoose';
import type { BaseRow, ChunkRow, DatasourceRow, DocumentRow, FileRow, MemoryRow, MemoryStoreRow } from './rows.js';

export interface RecallCollections {
  memoryStores: Model<MemoryStoreRow>;
  memories: Model<MemoryRow>;
  memoryDocuments: Model<DocumentRow>;
  knowledgeBases: Model<BaseRow>;
  datasources: Model<DatasourceRow>;
  chunks: Model<ChunkRow>;
  files: Model<FileRow>;
}

type Define = <Row>(name: string, fields: SchemaDefinition, ...indexes: Parameters<Schema['index']>[]) => Model<Row>;

export function defineRecallCollections(define: Define): RecallCollections {
  const { Mixed } = Schema.Types;
  const dated = { createdAt: Date, updatedAt: Date };
  const keyed = {
    ...dated,
    workspaceId: String,
    key: String,
    description: String,
    path: String,
    embeddingModel: String,
  };
  const byKey: Parameters<Schema['index']> = [{ workspaceId: 1, key: 1 }, { unique: true }];
  const written = { ...dated, text: String, metadata: String };

  return {
    memoryStores: define('memory_stores', { ...keyed, ttlSeconds: Number }, byKey),
    memories: define(
      'memories',
      { ...dated, storeId: String, workspaceId: String, entityId: String, metadata: String },
      [{ storeId: 1, workspaceId: 1, createdAt: -1, _id: -1 }],
    ),
    memoryDocuments: define(
      'memory_documents',
      { ...written, storeId: String, memoryId: String, isDeleted: Boolean, expiresAt: Date },
      [{ storeId: 1, memoryId: 1, isDeleted: 1, createdAt: -1, _id: -1 }],
      [{ expiresAt: 1 }, { expireAfterSeconds: 0 }],
    ),
    knowledgeBases: define(
      'knowledge_bases',
      { ...keyed, retrieval: Mixed, dimensions: Number, version: Number, changedAt: Date },
      byKey,
    ),
    datasources: define(
      'datasources',
      {
        ...dated,
        baseId: String,
        publicId: String,
        name: String,
        description: String,
        fileId: String,
        note: String,
        state: String,
      },
      [{ state: 1, baseId: 1, createdAt: -1, _id: -1 }],
      [
        { baseId: 1, publicId: 1 },
        { unique: true, partialFilterExpression: { state: 'ready' } },
      ],
    ),
    chunks: define(
      'chunks',
      {
        ...written,
        baseId: String,
        datasourceId: String,
        publicId: String,
        position: Number,
        enabled: Boolean,
        vector: Mixed,
        stamp: String,
      },
      [{ datasourceId: 1, position: 1, _id: 1 }],
      // It holds all that is needed to see what has changed in a base, so that no chunk is read for that.
      [{ baseId: 1, enabled: 1, stamp: 1, datasourceId: 1 }],
    ),
    files: define(
      'files',
      {
        ...dated,
        workspaceId: String,
        name: String,
        purpose: String,
        bytes: Number,
        textHash: String,
        note: String,
        tokenHash: String,
        discardAt: Date,
      },
      [{ discardAt: 1, workspaceId: 1, createdAt: -1, _id: -1 }],
    ),
  };
}
