import { open } from 'node:fs/promises';
import { ADMIN_KEY_FILE, SECRET_KEY_FILE } from '../config/data-folder.js';
import { messageOf, SetupError } from '../domain/errors.js';
import type { Host } from '../server/host.js';
import { givenKeys, keyFrom, sealingKey } from '../server/secret-key.js';
import { type CheckedBackup, checkBackup } from '../store/backup/check.js';
import { holdsData, restore as restoreStores } from '../store/backup/restore.js';
import { flush } from '../store/blobs/disk-blobs.js';
import { noteRestore } from '../store/installation.js';
import { matchesKey } from '../store/sealed-rows.js';
import { describe } from './backup.js';
import { requireStopped, withStores } from './with-stores.js';

interface RestoreOptions {
  force?: true;
  check?: true;
  mark?: true;
  lostKey?: true;
}

const NEXT = 'The next start holds unfinished runs, schedules and webhooks; see `holdfast holds list`.';

export async function restore(path: string | undefined, options: RestoreOptions): Promise<void> {
  if (Boolean(path) === Boolean(options.mark)) throw new SetupError("Give either a backup's file or --mark.");
  if (!path) return markRestored();

  const file = await open(path).catch((error) => {
    throw new SetupError(`The backup cannot be read: ${messageOf(error)}`);
  });
  try {
    const backup = await checkBackup(file);
    if (options.check) return console.log(`The backup is whole: ${describe(backup)}.`);
    await restoreBackup(backup, options);
    console.log(`Restored ${describe(backup)}.\n${NEXT}`);
  } finally {
    await file.close();
  }
}

function restoreBackup(backup: CheckedBackup, { force, lostKey }: RestoreOptions): Promise<void> {
  const { secret, fallback } = backup.keys;
  return withStores(
    'restore',
    async (stores, host, signal) => {
      await requireStopped(stores, host);
      if (!force && (await holdsData(stores))) {
        const where = host.settings.MONGODB_URI ? `The database "${stores.database.databaseName}"` : host.data.root;
        throw new SetupError(`${where} holds an installation. Nothing was changed. Add --force to replace it.`);
      }
      const given = await givenKeys(host);
      if (!lostKey && !matchesKey(backup.sealed, keyFrom(given.secret, given.fallback, secret, fallback))) {
        throw new SetupError(
          'The backup was made without its keys, and none here opens its secrets. Nothing was changed. ' +
            'Give its key as HOLDFAST_SECRET_KEY or HOLDFAST_SECRET_KEY_FALLBACK, or add --lost-key.',
        );
      }
      await adoptKeys(host, backup);
      await restoreStores(stores, backup, await sealingKey(host, secret, fallback), signal);
    },
    { mayBeNew: true },
  );
}

/** A key that is set, or in the data folder, stays: it may have replaced one that leaked. */
async function adoptKeys({ settings, data }: Host, { keys }: CheckedBackup): Promise<void> {
  if (keys.admin && !settings.HOLDFAST_ADMIN_KEY) await data.writeNew(ADMIN_KEY_FILE, keys.admin);
  if (keys.secret && !settings.HOLDFAST_SECRET_KEY) await data.writeNew(SECRET_KEY_FILE, keys.secret);
  await flush(data.root);
}

async function markRestored(): Promise<void> {
  await withStores('restore', async (stores, host) => {
    await requireStopped(stores, host);
    if (!(await noteRestore(stores.collections, 'marked', null))) {
      throw new SetupError('The database holds no installation. Restore it first, and then mark it.');
    }
  });
  console.log(`Marked the database as restored.\n${NEXT}`);
}
