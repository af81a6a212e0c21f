import { API_FILE, DataFolder } from '../config/data-folder.js';
import { readEnvironment } from '../config/environment.js';
import { readSettings, type Settings } from '../config/settings.js';
import { messageOf, SetupError } from '../domain/errors.js';
import { lockHolder } from '../embedded/folder-lock.js';
import { hasEmbeddedDatabase } from '../embedded/mongod.js';
import { isAlive, type ProcessIdentity } from '../embedded/process-identity.js';
import { type Host, openHost } from '../server/host.js';
import { Lifetime } from '../server/lifetime.js';
import { openStores } from '../server/stores.js';
import type { Stores } from '../store/backup/contents.js';
import { Workers } from '../store/workers.js';
import { onStopSignals } from './signals.js';

/** Runs a command that works on the stores themselves, and then stops whatever it had to start. `signal` is Ctrl-C. */
export async function withStores<T>(
  command: string,
  work: (stores: Stores, host: Host, signal: AbortSignal) => Promise<T>,
  { mayBeNew = false } = {},
): Promise<T> {
  const settings = readSettings(readEnvironment());
  if (!mayBeNew) requireDatabase(settings);
  const lifetime = new Lifetime();
  const host = await openHost(settings, lifetime);
  const interrupted = new AbortController();
  const insisted = new Promise<never>((_resolve, reject) => {
    onStopSignals(() => interrupted.abort(), reject);
  });
  const run = async (): Promise<T> => {
    const stores = await openStores(host, command);
    interrupted.signal.throwIfAborted();
    return work(stores, host, interrupted.signal);
  };
  try {
    return await Promise.race([run(), insisted]);
  } catch (error) {
    throw new SetupError(interrupted.signal.aborted ? 'Interrupted.' : host.scrubber.text(messageOf(error)));
  } finally {
    await lifetime.stop((err) => host.logger.warn({ err }, 'A part did not stop cleanly'));
  }
}

function requireDatabase({ MONGODB_URI, dataDir }: Settings): void {
  if (MONGODB_URI || hasEmbeddedDatabase(new DataFolder(dataDir))) return;
  throw new SetupError(`No server has run on ${dataDir}. Set HOLDFAST_DATA_DIR or MONGODB_URI as the server has them.`);
}

/** An API process on another machine can't be detected. */
export async function requireStopped({ collections }: Stores, { data }: Host): Promise<void> {
  const holder = await lockHolder(data);
  const api = await data.readJson<ProcessIdentity>(API_FILE);
  const running = [
    ...(holder && holder.pid !== process.pid && holder.command !== 'services' ? [`process ${holder.pid}`] : []),
    ...(isAlive(api) ? [`process ${api.pid}`] : []),
    ...(await new Workers(collections.workers).list()).map(({ _id }) => `the worker ${_id}`),
  ];
  if (running.length === 0) return;
  throw new SetupError(
    `Holdfast is running: ${[...new Set(running)].join(', ')}. Nothing was changed. Stop every API process and worker first.`,
  );
}
