import { existsSync } from 'node:fs';
import type { Logger } from 'pino';
import type { DataFolder } from '../config/data-folder.js';
import type { Settings } from '../config/settings.js';
import type { Progress } from './binaries/find-binary.js';
import { FolderMarker } from './folder-marker.js';
import { type MongodPorts, mongodSpec } from './mongod.js';
import { Supervisor } from './supervisor.js';

export interface ServiceHooks {
  progress: Progress;
  /** Gets the way to stop the services before any is started, since Ctrl-C may come at any moment. */
  onStop(stop: () => Promise<void>): void;
  /** The database is a copy of an earlier state. No one else is told its address until this has resolved. */
  onCopied(mongodbUri: string, takenAt: Date | null): Promise<void>;
}

export interface MongodbService {
  uri(): string;
  pid(): number;
  start(onRestart: () => Promise<void>): Promise<void>;
  stop(): Promise<void>;
}

/** The embedded MongoDB, not yet started. The caller holds the data folder's lock. */
export async function mongodbService(
  settings: Settings,
  data: DataFolder,
  logger: Logger,
  { progress, onCopied }: ServiceHooks,
): Promise<MongodbService> {
  const spec = await mongodSpec(settings, data, progress);
  const mongod = new Supervisor<MongodPorts>(spec, data, logger);
  const marker = new FolderMarker(data, settings.cacheDir, logger);
  const uri = (): string => spec.uri(mongod.child.ports);
  return {
    uri,
    pid: () => mongod.child.pid,
    async start(onRestart) {
      const isNew = !existsSync(data.path('mongodb', 'WiredTiger'));
      const copy = isNew ? undefined : await marker.inspect();
      // A process that still runs, or has read the copy's own services.json, would otherwise get in before the holds.
      await mongod.start(onRestart, { onNewPorts: copy !== undefined });
      if (copy) await onCopied(uri(), copy.takenAt);
      await marker.keep();
    },
    async stop() {
      await mongod.stop();
      await marker.close();
    },
  };
}
