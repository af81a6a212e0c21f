import type { mongo } from 'mongoose';
import type { Retrieval } from '../../domain/recall/knowledge.js';

export interface Dated {
  _id: string;
  createdAt: Date;
  updatedAt: Date;
}

/** What a workspace names by a key, and its agents declare. */
export interface KeyedRow extends Dated {
  workspaceId: string;
  key: string;
  description: string;
  /** A label, kept for clients that file things in folders. */
  path: string;
  embeddingModel: string | null;
}

export interface MemoryStoreRow extends KeyedRow {
  /** How long a document lasts from when it is written. */
  ttlSeconds: number | null;
}

/** What one store holds on one entity, for one calling workspace. Its id is a hash of those three. */
export interface MemoryRow extends Dated {
  storeId: string;
  workspaceId: string;
  entityId: string;
  metadata: string;
}

export interface DocumentRow extends Dated {
  storeId: string;
  memoryId: string;
  /** A deleted document loses its text and keeps its id, so that a write which is retried can't bring it back. */
  isDeleted: boolean;
  text: string;
  metadata: string;
  expiresAt: Date | null;
}

export interface BaseRow extends KeyedRow {
  retrieval: Retrieval;
  /** The length of its vectors, which the first one sets. */
  dimensions: number | null;
  /** These two are updated before and after each change to what a search could find. */
  version: number;
  changedAt: Date;
}

export interface DatasourceRow extends Dated {
  baseId: string;
  /** The id that callers use, and may choose. It is unique among a base's `ready` datasources. */
  publicId: string;
  name: string;
  description: string | null;
  fileId: string | null;
  /** What is missing from its file's text, or in doubt. */
  note: string | null;
  /** Readers see only a `ready` one. A `loading` one updates `updatedAt` as its heartbeat. */
  state: 'loading' | 'ready' | 'deleted';
}

export interface ChunkRow extends Dated {
  baseId: string;
  datasourceId: string;
  publicId: string;
  position: number;
  text: string;
  metadata: string;
  enabled: boolean;
  /** One signed byte for each dimension. */
  vector: mongo.Binary | null;
  /** New with each write, so that an index can tell what it holds already. */
  stamp: string;
}

/** An upload, of which only the text is kept, in a blob. */
export interface FileRow extends Dated {
  workspaceId: string;
  name: string;
  purpose: string;
  bytes: number;
  /** Names the blob, once there is one. */
  textHash: string | null;
  /** What is missing from the text, or in doubt. */
  note: string | null;
  /** Of the secret in the link that it is to be uploaded through. */
  tokenHash: string | null;
  /** Set until its text is stored, and again when it is deleted. Past this time it is swept away. */
  discardAt: Date | null;
}
