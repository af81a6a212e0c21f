import { stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { ADMIN_KEY_FILE } from '../config/data-folder.js';
import { SetupError } from '../domain/errors.js';
import type { Host } from '../server/host.js';
import { givenKeys, requireMatchingKey } from '../server/secret-key.js';
import type { Header } from '../store/backup/archive.js';
import { backUp, describeMissing } from '../store/backup/back-up.js';
import type { Stores, Tally } from '../store/backup/contents.js';
import { sealedRowsIn } from '../store/sealed-rows.js';
import { counted } from './print.js';
import { withStores } from './with-stores.js';

/** MongoDB's own default, and what the embedded one is given for the length of a backup. */
const SNAPSHOT_SECONDS = { usual: 300, long: 4 * 3600 };

export async function backup(
  file: string,
  options: { keys: boolean; force?: true; allowMissingBlobs?: true },
): Promise<void> {
  const path = resolve(file);
  const [existing, folder] = await Promise.all([path, dirname(path)].map((each) => stat(each).catch(() => undefined)));
  if (!folder?.isDirectory()) throw new SetupError(`There is no folder ${dirname(path)}.`);
  if (existing && !existing.isFile()) throw new SetupError(`${path} is not a file. Name the file to write.`);
  if (existing && !options.force) throw new SetupError(`${path} exists. Choose another name, or add --force.`);

  const tally = await withStores('backup', async (stores, host, signal) => {
    const keys = options.keys ? await keysOf(stores, host) : {};
    if (!host.settings.MONGODB_URI) await keepSnapshotsLonger(stores, host);
    return backUp(stores, { keys, allowMissingBlobs: options.allowMissingBlobs }, path, signal);
  });
  const care = options.keys ? 'It holds the keys too, so keep it private.' : 'Restoring it takes HOLDFAST_SECRET_KEY.';
  console.log(`Wrote ${path}: ${describe(tally)}. ${care}`);
  if (tally.missing.length > 0) console.error(`${describeMissing(tally.missing)} The backup lacks them.`);
}

export function describe({ runs, blobs, takenAt }: Tally): string {
  return `${counted(runs, 'run')} and ${counted(blobs, 'blob')}, as of ${takenAt.toISOString()}`;
}

async function keysOf({ collections }: Stores, host: Host): Promise<Header['keys']> {
  await requireMatchingKey(host, await sealedRowsIn(collections));
  const admin = host.settings.HOLDFAST_ADMIN_KEY ?? (await host.data.read(ADMIN_KEY_FILE));
  return { admin, ...(await givenKeys(host)) };
}

/** After a crash here, mongod keeps more history than it needs until its next start. */
async function keepSnapshotsLonger({ client }: Stores, { lifetime }: Host): Promise<void> {
  const keepFor = (seconds: number): Promise<unknown> =>
    client.db('admin').command({ setParameter: 1, minSnapshotHistoryWindowInSeconds: seconds });
  await keepFor(SNAPSHOT_SECONDS.long);
  lifetime.onStop(() => keepFor(SNAPSHOT_SECONDS.usual));
}
