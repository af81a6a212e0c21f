import { type Logger, pino } from 'pino';
import { ADMIN_KEY_FILE, DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { messageOf, SetupError } from '../domain/errors.js';
import { Models } from '../models/models.js';
import type { Lifetime } from './lifetime.js';

/** What any Holdfast process has before it connects to anything. */
export interface Host {
  settings: Settings;
  data: DataFolder;
  logger: Logger;
  lifetime: Lifetime;
  models: Models;
}

export async function openHost(settings: Settings, lifetime: Lifetime): Promise<Host> {
  const models = new Models({
    defaultModel: settings.HOLDFAST_MODEL,
    accounts: settings.accounts,
    overrides: settings.HOLDFAST_MODEL_OVERRIDES,
    timeouts: { firstChunkMs: settings.MODEL_FIRST_CHUNK_TIMEOUT_MS, idleMs: settings.MODEL_IDLE_TIMEOUT_MS },
  });
  try {
    models.get({ name: models.defaultName() });
  } catch (error) {
    throw new SetupError(`Bad setting. HOLDFAST_MODEL: ${messageOf(error)}`);
  }
  const data = new DataFolder(settings.dataDir);
  await data.create();
  const options = { level: settings.LOG_LEVEL, timestamp: pino.stdTimeFunctions.isoTime, base: { pid: process.pid } };
  return { settings, data, lifetime, models, logger: pino(options, process.stderr) };
}

export async function adminKeyOf({ settings, data }: Host): Promise<string> {
  return settings.HOLDFAST_ADMIN_KEY ?? data.generatedKey(ADMIN_KEY_FILE);
}
