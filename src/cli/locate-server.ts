import { ADMIN_KEY_FILE, API_FILE, DataFolder } from '../config/data-folder.js';
import { readEnvironment } from '../config/environment.js';
import { localUrl, readSettings, type Settings } from '../config/settings.js';
import { SetupError } from '../domain/errors.js';
import { isAlive, type ProcessIdentity } from '../embedded/process-identity.js';
import { AdminClient } from './admin-client.js';

export interface ServerOptions {
  workspace: string;
  url?: string;
}

/** A client for the server that the option names; else `HOLDFAST_URL`; else the one on this data folder; else `PORT`. */
export async function adminClient(
  options: ServerOptions,
  settings: Settings = readSettings(readEnvironment()),
): Promise<AdminClient> {
  const data = new DataFolder(settings.dataDir);
  const adminKey = settings.HOLDFAST_ADMIN_KEY ?? (await data.read(ADMIN_KEY_FILE));
  if (!adminKey) {
    throw new SetupError(`No server has run on ${data.root}. Start one, or set HOLDFAST_ADMIN_KEY and give --url.`);
  }
  const noted = await data.readJson<ProcessIdentity & { url: string }>(API_FILE);
  const local = isAlive(noted) ? noted.url : localUrl(settings.HOST, settings.PORT);
  return new AdminClient(
    (options.url ?? settings.HOLDFAST_URL ?? local).replace(/\/+$/, ''),
    adminKey,
    options.workspace,
  );
}
