import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { mongo } from 'mongoose';
import { SetupError } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { InstallationRow } from '../collections.js';
import { newRestore } from '../installation.js';
import { reseal } from '../reseal.js';
import type { SecretKey } from '../secret-key.js';
import { type Entry, readArchive } from './archive.js';
import type { CheckedBackup } from './check.js';
import { BLOB_OWNERS, blobOwners, blobPath, collectionNames, type Stores } from './contents.js';

/** A release that knows nothing of restores refuses a database in a format this high. */
const UNREADABLE_FORMAT = 1_000_000;

/** Whether a restore would replace anything. What an earlier one left half done is no loss. */
export async function holdsData({ database, collections }: Stores): Promise<boolean> {
  if ((await collections.installation.findOne().lean())?.restoring) return false;
  for (const name of collectionNames(collections).backedUp) if (await database.collection(name).findOne()) return true;
  return false;
}

/**
 * Replaces all that the stores hold with the backup. Its first write makes every process refuse the database, and its
 * last both ends that and calls for the holds. `secretKey` opens the backup's secrets, and is what seals them afterwards.
 */
export async function restore(
  stores: Stores,
  backup: CheckedBackup,
  secretKey: SecretKey,
  signal: AbortSignal,
): Promise<void> {
  const { database, collections, blobs } = stores;
  const [, ...names] = collectionNames(collections).all;
  const strangers = [...backup.collections].filter((name) => name !== 'installation' && !names.includes(name));
  if (strangers.length > 0) {
    throw new SetupError(
      `The backup holds ${strangers.join(', ')}, from a newer Holdfast. Nothing was changed. Upgrade.`,
    );
  }
  await blobs.check();

  const installation = database.collection<Partial<InstallationRow>>('installation');
  const unfinished = { _id: 'installation', restoring: randomUUID() } as const;
  await installation.replaceOne(
    { _id: 'installation' },
    { ...unfinished, format: UNREADABLE_FORMAT },
    { upsert: true },
  );
  // Only by their rows are blobs known to be ours, and not those of another installation in the same bucket.
  for await (const owner of blobOwners(database)) {
    if (!backup.blobFolders.has(blobPath(owner))) await blobs.removeAll(blobPath(owner));
  }
  const existing = await database.listCollections({}, { nameOnly: true }).toArray();
  for (const { name } of existing) if (names.includes(name)) await database.dropCollection(name);
  faultPoint('restore:emptied');

  const entries = readArchive(backup.file);
  for await (const entry of entries) {
    signal.throwIfAborted();
    if (entry.type === 'rows' && entry.collection !== 'installation') {
      // Each number keeps the type that it was stored with.
      const rows = entry.rows.map((row) => mongo.BSON.deserialize(row, { promoteValues: false }));
      await database.collection(entry.collection).insertMany(rows);
    }
    if (entry.type === 'blob')
      await blobs.put(entry.key, Readable.from(bytesOf(entry, entries), { objectMode: false }));
    if (entry.type === 'end') for (const owner of entry.deleted) await markDeleted(database, owner);
  }
  await reseal(collections, secretKey);
  faultPoint('restore:filled');

  const done = { ...backup.installation, restore: newRestore('backup', backup.takenAt) };
  if ((await installation.replaceOne(unfinished, done)).matchedCount === 0) {
    throw new SetupError('Another restore has begun on this database meanwhile.');
  }
}

type Piece = Extract<Entry, { type: 'blob' }>;

/** Takes the rest of a blob's pieces from the archive, which has checked that they follow. */
async function* bytesOf(first: Piece, entries: AsyncGenerator<Entry>): AsyncGenerator<Uint8Array> {
  for (let piece = first; ; piece = (await entries.next()).value) {
    yield piece.bytes;
    if (piece.isLast) return;
  }
}

/** The backup may lack some of its blobs. */
async function markDeleted(database: mongo.Db, owner: string): Promise<void> {
  const [name = '', _id] = owner.split('/');
  const $set = BLOB_OWNERS[name]?.deletion;
  if ($set) await database.collection<{ _id: string }>(name).updateOne({ _id }, { $set });
}
