import { API_FILE } from '../config/data-folder.js';
import { localUrl } from '../config/settings.js';
import { lockFolder } from '../embedded/folder-lock.js';
import { identify } from '../embedded/process-identity.js';
import { findServices, type ServiceAddresses, startServices } from '../embedded/services.js';
import { Listener } from '../http/listener.js';
import { metricsPage } from '../http/metrics-page.js';
import type { Role } from './api-role.js';
import { adminKeyOf, type Host } from './host.js';
import type { Node } from './node.js';
import { serviceHooks } from './service-hooks.js';

/** Which parts one process runs. */
export interface Layout {
  command: string;
  services: boolean;
  api: boolean;
  worker: boolean;
}

export interface Server {
  addresses: ServiceAddresses;
  /** Absent where only the services run. */
  node?: Node;
  /** Where this machine reaches the API, if this process serves it. */
  url?: string;
  /** The name under which this process's worker appears in runs' logs. */
  workerId?: string;
  /** Where this machine reaches a lone worker's own port, if it has one. */
  workerUrl?: string;
  /** Rejects if a part gives up by itself. */
  failed: Promise<unknown>;
}

/** Starts the parts of a layout. Whatever has started, also after a failure, is stopped through the host's lifetime. */
export async function startServer(host: Host, layout: Layout): Promise<Server> {
  const { settings, data, logger, lifetime } = host;
  if (layout.services) await lockFolder(data, layout.command);
  const listener = layout.api ? await Listener.open(settings.HOST, settings.PORT, 'PORT') : undefined;
  listener?.dropSlowReaders(settings.SEND_TIMEOUT_MS);
  const url = localUrl(settings.HOST, listener?.port ?? settings.PORT);

  const locate = (): Promise<ServiceAddresses> =>
    layout.services ? startServices(settings, data, logger, serviceHooks(host)) : findServices(settings, data);
  const never = new Promise<never>(() => undefined);
  if (!layout.api && !layout.worker) return { addresses: await locate(), failed: never };

  // The roles take a second or two to load, which is time that the services need anyway.
  const [addresses, { openNode }, { seed }, api, worker] = await Promise.all([
    locate(),
    import('./node.js'),
    import('./seed.js'),
    layout.api ? import('./api-role.js') : undefined,
    layout.worker ? import('./worker-role.js') : undefined,
  ]);
  const node = await openNode(host, addresses, settings.PUBLIC_URL ?? url);

  let workerUrl: string | undefined;
  const roles: Role[] = [];
  lifetime.onStop(() => {
    const deadline = lifetime.deadline(settings.SHUTDOWN_GRACE_MS);
    return Promise.all(roles.map((role) => role.stop(deadline)));
  });
  const [polling] = await Promise.all([worker?.startWorker(node), api && seed(node.store, node.publisher)]);
  if (polling) roles.push(polling);
  if (api && listener) {
    roles.push(await api.startApi(node, listener));
    if (layout.command !== 'run') await data.writeJson(API_FILE, { url, ...identify(process.pid) });
  } else if (settings.WORKER_PORT !== undefined) {
    const health = await Listener.open(settings.HOST, settings.WORKER_PORT, 'WORKER_PORT');
    workerUrl = localUrl(settings.HOST, health.port);
    const metrics = metricsPage(await adminKeyOf(host), async () => [node.telemetry.metrics.registry]);
    health.serve((req, res) => {
      if (req.url?.split('?')[0] === '/metrics') return void metrics(req, res);
      const isHealth = req.url === '/healthz';
      res.writeHead(isHealth ? 200 : 404, { 'Content-Type': 'application/json' });
      res.end(JSON.stringify(isHealth ? { status: 'ok' } : { error: 'Not found' }));
    });
  }
  return { addresses, node, url: listener && url, workerId: polling?.id, workerUrl, failed: polling?.failed ?? never };
}
