import type { FileHandle } from 'node:fs/promises';
import { mongo } from 'mongoose';
import { SetupError } from '../../domain/errors.js';
import type { InstallationRow, SecretRow, WorkspaceRow } from '../collections.js';
import { refuseUnreadable } from '../installation.js';
import type { SealedRows } from '../sealed-rows.js';
import { type Header, readArchive } from './archive.js';
import { BLOB_OWNERS, blobPath, type Tally } from './contents.js';

/** What a reading of a whole backup has found. */
export interface CheckedBackup extends Tally {
  file: FileHandle;
  keys: Header['keys'];
  installation: InstallationRow;
  sealed: SealedRows;
  collections: Set<string>;
  /** Those of its runs, segments and files. */
  blobFolders: Set<string>;
}

/** Reads a backup to its end, and throws unless this release can restore all of it. */
export async function checkBackup(file: FileHandle): Promise<CheckedBackup> {
  let header: Header | undefined;
  let installation: InstallationRow | undefined;
  const sealed: SealedRows = { workspaces: [], secrets: [] };
  const found = { runs: 0, blobs: 0, collections: new Set<string>(), blobFolders: new Set<string>() };

  for await (const entry of readArchive(file)) {
    if (entry.type === 'holdfast-backup') header = entry;
    if (entry.type === 'blob' && entry.isLast) found.blobs++;
    if (entry.type !== 'rows') continue;
    const { collection } = entry;
    found.collections.add(collection);
    for (const row of entry.rows.map(parseRow)) {
      if (collection === 'installation') installation = row as InstallationRow;
      if (collection === 'workspaces') sealed.workspaces.push(row as WorkspaceRow);
      if (collection === 'secrets') sealed.secrets.push(row as SecretRow);
      if (collection === 'runs') found.runs++;
      if (collection in BLOB_OWNERS) found.blobFolders.add(blobPath(`${collection}/${row._id}`));
    }
  }
  if (!header || !installation) throw new SetupError('The backup is damaged: it holds no installation.');
  refuseUnreadable(installation, 'backup');
  return { ...found, file, takenAt: header.takenAt, keys: header.keys, installation, sealed };
}

/** The checksum comes at the end, so a damaged row is met before it. */
function parseRow(bytes: Uint8Array): mongo.Document {
  try {
    return mongo.BSON.deserialize(bytes);
  } catch {
    throw new SetupError('The backup is damaged: a row cannot be read.');
  }
}
