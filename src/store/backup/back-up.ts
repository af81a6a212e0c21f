import { randomUUID } from 'node:crypto';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, posix } from 'node:path';
import { mongo } from 'mongoose';
import { codeOf, SetupError } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { BlobStore } from '../blobs/blob-store.js';
import { flush } from '../blobs/disk-blobs.js';
import { refuseUnreadable } from '../installation.js';
import { HAS_STRING_ID } from '../older-releases.js';
import { ARCHIVE_VERSION, BLOB_KEY, ENTRY_BYTES, type Entry, type Header, writeArchive } from './archive.js';
import { BLOB_OWNERS, blobOwners, blobPath, collectionNames, type Stores, type Tally } from './contents.js';
import { NamedBlobs } from './named-blobs.js';

const SNAPSHOT_TOO_OLD = 239;

export interface BackupOptions {
  keys: Header['keys'];
  /** Write the backup though blobs that it needs are gone. */
  allowMissingBlobs?: boolean;
}

/** `missing` has the keys of the blobs that it needs and lacks. */
export type WrittenBackup = Tally & { missing: string[] };

/** Writes the installation to `path` as it stood at one moment. The file gets that name only once it is whole. */
export async function backUp(
  stores: Stores,
  { keys, allowMissingBlobs }: BackupOptions,
  path: string,
  signal: AbortSignal,
): Promise<WrittenBackup> {
  const installation = await stores.collections.installation.findOne().lean();
  if (!installation) throw new SetupError('The database is empty, so there is nothing to back up.');
  refuseUnreadable(installation);

  const tally: WrittenBackup = { takenAt: new Date(), runs: 0, blobs: 0, missing: [] };
  const { takenAt } = tally;
  const header: Header = {
    type: 'holdfast-backup',
    version: ARCHIVE_VERSION,
    format: installation.format,
    takenAt,
    keys,
  };
  const partial = `${path}.${randomUUID().slice(0, 8)}.partial`;
  const file = await open(partial, 'wx', 0o600);
  try {
    await writeArchive(file, entriesOf(stores, header, tally), signal);
    if (tally.missing.length > 0 && !allowMissingBlobs) {
      throw new SetupError(
        `${describeMissing(tally.missing)} Set S3_BUCKET or HOLDFAST_DATA_DIR as the server has them. ` +
          'If the blobs are lost for good, add --allow-missing-blobs.',
      );
    }
    await file.sync();
    await rename(partial, path);
    await flush(dirname(path));
    return tally;
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}

/** A blob is stored before anything names it. So the blobs, copied last, have all that the rows need, but for deletions. */
async function* entriesOf(stores: Stores, header: Header, tally: WrittenBackup): AsyncGenerator<Entry> {
  const { database, blobs } = stores;
  yield header;
  const owners = new Set<string>();
  const named = new NamedBlobs();
  for await (const entry of snapshotOf(stores)) {
    const { collection, rows } = entry;
    if (collection in BLOB_OWNERS)
      for (const row of rows) owners.add(`${collection}/${mongo.BSON.deserialize(row)._id}`);
    if (collection === 'runs') tally.runs += rows.length;
    named.addRows(collection, rows);
    yield entry;
    faultPoint('backup:rows-copied');
  }
  const folders = new Set([...owners].map(blobPath));
  for (const top of new Set(Object.keys(BLOB_OWNERS).map(blobPath))) {
    for await (const key of blobs.keys(top)) {
      const isOwned = BLOB_KEY.test(key) && folders.has(posix.dirname(key));
      if (!isOwned || !(yield* piecesOf(blobs, key))) continue;
      named.markCopied(key);
      tally.blobs++;
    }
  }
  const missing = await named.missing(blobs);
  // A deletion marks its row before it removes a blob, so rows are looked at last.
  const deleted = new Set(owners);
  for await (const owner of blobOwners(database, { onlyKept: true })) deleted.delete(owner);
  const needed = missing.filter((name) => owners.has(posix.dirname(name)) && !deleted.has(posix.dirname(name)));
  tally.missing = [...new Set(needed.map(blobPath))];
  yield { type: 'end', deleted: [...deleted] };
}

export function describeMissing(keys: string[]): string {
  return `The database names blobs that were not found: ${keys.length} in all, such as ${keys[0]}.`;
}

type Rows = Extract<Entry, { type: 'rows' }>;

/** A replica set reads all as of one moment. A lone server can't, so there nothing may change meanwhile. */
async function* snapshotOf({ client, database, collections }: Stores): AsyncGenerator<Rows> {
  const names = collectionNames(collections).backedUp;
  const { setName, msg } = await database.command({ hello: 1 });
  if (!setName && msg !== 'isdbgrid') {
    const digest = async (): Promise<string> => (await database.command({ dbHash: 1, collections: names })).md5;
    const before = await digest();
    for (const name of names) yield* rowsOf(database, name, {});
    if (before === (await digest())) return;
    throw new SetupError(
      'The database changed while it was read, and a MongoDB that is no replica set has no snapshots. ' +
        "Stop Holdfast's processes and try again.",
    );
  }

  const session = client.startSession({ snapshot: true });
  try {
    for (const name of names) yield* rowsOf(database, name, { session, readConcern: { level: 'snapshot' } });
  } catch (error) {
    if (codeOf(error) !== SNAPSHOT_TOO_OLD) throw error;
    throw new SetupError(
      "Reading the database took longer than MongoDB keeps a snapshot. Raise its minSnapshotHistoryWindowInSeconds, or use MongoDB's own tools.",
    );
  } finally {
    await session.endSession();
  }
}

async function* rowsOf(database: mongo.Db, collection: string, options: mongo.FindOptions): AsyncGenerator<Rows> {
  let [rows, size]: [Rows['rows'], number] = [[], 0];
  const filter = collection === 'runs' ? HAS_STRING_ID : {};
  for await (const raw of database.collection(collection).find(filter, { ...options, raw: true })) {
    const row = raw as unknown as Rows['rows'][number];
    if (size > 0 && size + row.length > ENTRY_BYTES) {
      yield { type: 'rows', collection, rows };
      [rows, size] = [[], 0];
    }
    rows.push(row);
    size += row.length;
  }
  if (size > 0) yield { type: 'rows', collection, rows };
}

/** Returns false if the blob has been deleted since it was listed. */
async function* piecesOf(blobs: BlobStore, key: string): AsyncGenerator<Entry, boolean> {
  const stream = await blobs.read(key);
  if (!stream) return false;
  let [chunks, size]: [Buffer[], number] = [[], 0];
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    if (size < ENTRY_BYTES) continue;
    yield { type: 'blob', key, bytes: Buffer.concat(chunks), isLast: false };
    [chunks, size] = [[], 0];
  }
  yield { type: 'blob', key, bytes: Buffer.concat(chunks), isLast: true };
  return true;
}
