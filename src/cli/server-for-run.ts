import { setTimeout as sleep } from 'node:timers/promises';
import { DataFolder } from '../config/data-folder.js';
import { readEnvironment, shareWithOpenTelemetry } from '../config/environment.js';
import type { Settings } from '../config/settings.js';
import { FolderLocked, lockHolder } from '../embedded/folder-lock.js';
import type { Lifetime } from '../server/lifetime.js';
import type { AdminClient } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';

/** The running server; else one in this process, on the same data folder, which lasts as long as `lifetime`. */
export async function serverForRun(
  options: ServerOptions,
  settings: Settings,
  lifetime: Lifetime,
): Promise<AdminClient> {
  if (options.url ?? settings.HOLDFAST_URL) return adminClient(options, settings);

  for (let hasSaid = false; ; await sleep(250)) {
    const running = await adminClient(options, settings).catch(() => undefined);
    if (await running?.publicUrl().catch(() => undefined)) return running as AdminClient;

    const holder = await lockHolder(new DataFolder(settings.dataDir));
    if (holder && holder.command !== 'services') {
      // A `start` that is about to be ready, or another `run`, whose server will go when its run ends.
      if (!hasSaid)
        console.error(`Waiting for \`holdfast ${holder.command}\` (process ${holder.pid}), which has the data folder…`);
      hasSaid = true;
      continue;
    }
    try {
      return await adminClient({ ...options, url: await startOwn(settings, lifetime, !holder) }, settings);
    } catch (error) {
      if (!(error instanceof FolderLocked)) throw error;
    }
  }
}

async function startOwn(settings: Settings, lifetime: Lifetime, services: boolean): Promise<string | undefined> {
  console.error('No server is running; starting one for this run…');
  const [{ openHost }, { startServer }] = await Promise.all([
    import('../server/host.js'),
    import('../server/server.js'),
  ]);
  shareWithOpenTelemetry(readEnvironment());
  const quiet = settings.LOG_LEVEL === 'info' ? 'error' : settings.LOG_LEVEL;
  const host = await openHost(
    { ...settings, HOST: '127.0.0.1', PORT: 0, PUBLIC_URL: undefined, LOG_LEVEL: quiet },
    lifetime,
  );
  return (await startServer(host, { command: 'run', services, api: true, worker: true })).url;
}
