import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import { SetupError } from '../domain/errors.js';
import { FolderLocked, lockFolder, lockHolder } from './folder-lock.js';
import { mongodbService, type ServiceHooks } from './mongodb-service.js';
import { LOOPBACK } from './ports.js';
import { type ChildRecord, Supervisor } from './supervisor.js';
import { type TemporalPorts, temporalSpec } from './temporal.js';

const SERVICES_FILE = 'services.json';

export interface ServiceAddresses {
  temporalAddress: string;
  temporalUiUrl: string | null;
  /** It holds a password, so it is never shown whole. */
  mongodbUri: string;
}

/** Starts whichever of Temporal and MongoDB the settings don't name. The caller holds the data folder's lock. */
export async function startServices(
  settings: Settings,
  data: DataFolder,
  logger: Logger,
  hooks: ServiceHooks,
): Promise<ServiceAddresses> {
  await data.remove(SERVICES_FILE);
  const [temporalAs, mongod] = await Promise.all([
    settings.TEMPORAL_ADDRESS ? undefined : temporalSpec(settings, data, hooks.progress),
    settings.MONGODB_URI ? undefined : mongodbService(settings, data, logger, hooks),
  ]);
  const temporal = temporalAs && new Supervisor<TemporalPorts>(temporalAs, data, logger);

  const addresses = (): ServiceAddresses => ({
    temporalAddress: temporal ? `${LOOPBACK}:${temporal.child.ports.grpc}` : (settings.TEMPORAL_ADDRESS as string),
    temporalUiUrl: settings.TEMPORAL_UI_URL ?? (temporal ? `http://${LOOPBACK}:${temporal.child.ports.ui}` : null),
    mongodbUri: mongod?.uri() ?? (settings.MONGODB_URI as string),
  });
  let isUp = false;
  let written = Promise.resolve();
  const publish = (): Promise<void> => {
    const write = async (): Promise<void> => {
      const pids = { temporal: temporal?.child.pid ?? null, mongod: mongod?.pid() ?? null };
      if (isUp) await data.writeJson(SERVICES_FILE, { ...addresses(), pids });
    };
    written = written.then(write, write);
    return written;
  };
  hooks.onStop(async () => {
    isUp = false;
    await Promise.all([temporal?.stop(), mongod?.stop()]);
    await data.remove(SERVICES_FILE);
  });

  await Promise.all([temporal?.start(publish), mongod?.start(publish)]);
  isUp = true;
  await publish();
  return addresses();
}

/** The commands whose process runs the services for others. */
const SERVING = ['start', 'services', 'run'];

/** The embedded MongoDB's address: that of the one which runs on the data folder, else of one started for `command` alone. */
export async function startOrFindMongodb(
  settings: Settings,
  data: DataFolder,
  logger: Logger,
  command: string,
  hooks: ServiceHooks,
): Promise<string> {
  for (let holder = await lockHolder(data); holder; holder = await lockHolder(data)) {
    if (!SERVING.includes(holder.command)) throw new FolderLocked(data.root, holder);
    const running = await data.readJson<ServiceAddresses>(SERVICES_FILE);
    if (running) return running.mongodbUri;
    await sleep(100);
  }
  await lockFolder(data, command);
  await data.remove(SERVICES_FILE);
  const mongod = await mongodbService(settings, data, logger, hooks);
  hooks.onStop(mongod.stop);
  await mongod.start(async () => undefined);
  return mongod.uri();
}

/** How long `api` and `worker` give a `services` that was started at the same moment to take the lock. */
const SIBLING_GRACE_MS = 5_000;

/** The services that the settings name, else those that another process runs on this data folder. */
export async function findServices(settings: Settings, data: DataFolder): Promise<ServiceAddresses> {
  for (const giveUpAt = Date.now() + SIBLING_GRACE_MS; ; await sleep(100)) {
    const running = await data.readJson<ServiceAddresses>(SERVICES_FILE);
    const temporalAddress = settings.TEMPORAL_ADDRESS ?? running?.temporalAddress;
    const mongodbUri = settings.MONGODB_URI ?? running?.mongodbUri;
    const runningUi = temporalAddress === running?.temporalAddress ? running?.temporalUiUrl : undefined;
    if (temporalAddress && mongodbUri) {
      return { temporalAddress, mongodbUri, temporalUiUrl: settings.TEMPORAL_UI_URL ?? runningUi ?? null };
    }
    if (Date.now() > giveUpAt && !(await lockHolder(data))) {
      const missing = [!temporalAddress && 'TEMPORAL_ADDRESS', !mongodbUri && 'MONGODB_URI'].filter(Boolean);
      throw new SetupError(
        `No services run on ${data.root}. Start \`holdfast services\`, or set ${missing.join(' and ')}.`,
      );
    }
  }
}

/** Every port that the embedded Temporal listens on for clients, its HTTP API included. */
export async function embeddedTemporalPorts(data: DataFolder): Promise<number[]> {
  return Object.values((await data.readJson<ChildRecord<TemporalPorts>>('temporal.json'))?.ports ?? {});
}
