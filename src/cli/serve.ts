import { setFlagsFromString } from 'node:v8';
import { readEnvironment, shareWithOpenTelemetry } from '../config/environment.js';
import { readSettings } from '../config/settings.js';
import { messageOf, SetupError } from '../domain/errors.js';
import { openHost } from '../server/host.js';
import { Lifetime } from '../server/lifetime.js';
import { type Layout, startServer } from '../server/server.js';
import { banner } from './banner.js';
import { onStopSignals } from './signals.js';

const LAYOUTS = {
  start: { services: true, api: true, worker: true },
  services: { services: true, api: false, worker: false },
  api: { services: false, api: true, worker: false },
  worker: { services: false, api: false, worker: true },
} satisfies Record<string, Omit<Layout, 'command'>>;

/** Runs a server until it is told to stop, also while it is still starting, and then stops all that it started. */
export async function serve(command: keyof typeof LAYOUTS): Promise<void> {
  const lifetime = new Lifetime();
  const environment = readEnvironment();
  shareWithOpenTelemetry(environment);
  const host = await openHost(readSettings(environment), lifetime);
  const asked = new Promise<void>((resolve, reject) => {
    onStopSignals(resolve, () => lifetime.hurry());
    process.on('uncaughtException', reject);
  });
  const live = async (): Promise<void> => {
    const server = await startServer(host, { command, ...LAYOUTS[command] });
    // On a large machine V8 lets the heap grow to four times what is alive, and a burst of runs then doubles the process.
    // The flag is set after the start, since V8 refuses cached bytecode once a flag has changed.
    setFlagsFromString('--heap-growing-percent=60');
    console.log(await banner(command, server));
    await server.failed;
  };
  try {
    await Promise.race([asked, live()]);
    console.error('Stopping. Unfinished runs are kept, and go on wherever a worker is up.');
  } catch (err) {
    // Printed directly, an error would bypass the redaction of secrets.
    if (!(err instanceof SetupError)) host.logger.error({ err }, 'Holdfast is stopping through a fault');
    throw new SetupError(host.scrubber.text(messageOf(err)));
  } finally {
    await lifetime.stop((err) => host.logger.warn({ err }, 'A part did not stop cleanly'));
  }
}
