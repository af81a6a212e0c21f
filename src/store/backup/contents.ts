import type { mongo } from 'mongoose';
import type { BlobStore } from '../blobs/blob-store.js';
import type { Collections } from '../collections.js';
import { HAS_STRING_ID } from '../older-releases.js';

/** The stores as they are, in whatever format: opening them so neither migrates nor seeds. */
export interface Stores {
  client: mongo.MongoClient;
  database: mongo.Db;
  collections: Collections;
  blobs: BlobStore;
}

/** Who was alive or signed in at a backup is neither after its restore. */
const LEFT_OUT = ['workers', 'signIns'];

/** Holdfast's own, with the installation first. The database may hold others, which are left alone. */
export function collectionNames(collections: Collections): { all: string[]; backedUp: string[] } {
  const all = [...new Set(['installation', ...Object.values(collections).map((model) => model.collection.name)])];
  return { all, backedUp: all.filter((name) => !LEFT_OUT.includes(name)) };
}

/**
 * The collections whose rows own blobs, each row those in the folder `<folder>/<id>`. A deletion first marks the row,
 * then removes its blobs, and is finished by an API process after a crash. A segment shares its run's folder, and goes
 * with the deletion of the last run that needs it.
 */
export const BLOB_OWNERS: Record<string, { folder: string; isKept(): object; deletion?: object }> = {
  runs: { folder: 'runs', isKept: () => ({ deleted: null }), deletion: { deleted: true, checkAt: new Date(0) } },
  segments: { folder: 'runs', isKept: () => ({ 'neededBy.0': { $exists: true } }) },
  files: {
    folder: 'files',
    isKept: () => ({ discardAt: { $not: { $lt: new Date() } } }),
    deletion: { discardAt: new Date(0) },
  },
};

/** Turns an owner's name, `<collection>/<id>`, into its folder; and `<collection>/<id>/<hash>` into a blob's key. */
export function blobPath(name: string): string {
  return name.replace(/^\w+/, (collection) => BLOB_OWNERS[collection]?.folder ?? collection);
}

/** The names of the owners that exist now; with `onlyKept`, of those that aren't being deleted. */
export async function* blobOwners(database: mongo.Db, { onlyKept = false } = {}): AsyncGenerator<string> {
  for (const [name, { isKept }] of Object.entries(BLOB_OWNERS)) {
    const rows = database
      .collection(name)
      .find({ ...HAS_STRING_ID, ...(onlyKept && isKept()) }, { projection: { _id: 1 } });
    for await (const { _id } of rows) yield `${name}/${_id}`;
  }
}

/** How much a backup holds. */
export interface Tally {
  takenAt: Date;
  runs: number;
  blobs: number;
}
