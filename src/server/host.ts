import type { Logger } from 'pino';
import { ADMIN_KEY_FILE, DataFolder, SECRET_KEY_FILE } from '../config/data-folder.js';
import { secretSettingsOf } from '../config/secret-settings.js';
import type { Settings } from '../config/settings.js';
import { messageOf, SetupError } from '../domain/errors.js';
import { type ModelSettings, Models } from '../models/models.js';
import { createLogger } from '../telemetry/logger.js';
import { Scrubber } from '../telemetry/scrub.js';
import type { Lifetime } from './lifetime.js';

/** What any Holdfast process has before it connects to anything. */
export interface Host {
  settings: Settings;
  data: DataFolder;
  logger: Logger;
  scrubber: Scrubber;
  lifetime: Lifetime;
  models: Models;
}

export function modelSettingsOf(settings: Settings): ModelSettings {
  return {
    defaultModel: settings.HOLDFAST_MODEL,
    accounts: settings.accounts,
    overrides: settings.HOLDFAST_MODEL_OVERRIDES,
    timeouts: { firstChunkMs: settings.MODEL_FIRST_CHUNK_TIMEOUT_MS, idleMs: settings.MODEL_IDLE_TIMEOUT_MS },
  };
}

export async function openHost(settings: Settings, lifetime: Lifetime): Promise<Host> {
  const models = new Models(modelSettingsOf(settings));
  try {
    models.get({ name: models.defaultName() });
  } catch (error) {
    throw new SetupError(`Bad setting. HOLDFAST_MODEL: ${messageOf(error)}`);
  }
  const data = new DataFolder(settings.dataDir);
  await data.create();
  const scrubber = new Scrubber();
  scrubber.hide(secretSettingsOf(settings));
  const logger = createLogger({ level: settings.LOG_LEVEL, format: settings.LOG_FORMAT }, scrubber, process.stderr);
  return { settings, data, lifetime, models, logger, scrubber };
}

export async function adminKeyOf(host: Host): Promise<string> {
  return host.settings.HOLDFAST_ADMIN_KEY ?? generatedKey(host, ADMIN_KEY_FILE);
}

export async function secretKeyOf(host: Host): Promise<string> {
  return host.settings.HOLDFAST_SECRET_KEY ?? generatedKey(host, SECRET_KEY_FILE);
}

async function generatedKey({ data, scrubber }: Host, file: string): Promise<string> {
  const key = await data.generatedKey(file);
  scrubber.hide({ [file]: key });
  return key;
}
