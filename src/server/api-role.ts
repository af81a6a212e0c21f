import { setMaxListeners } from 'node:events';
import { Refusal } from '../domain/errors.js';
import { every } from '../domain/every.js';
import { workflowIdOf } from '../domain/log/step.js';
import type { ApiContext } from '../http/api-context.js';
import type { Listener } from '../http/listener.js';
import { SWEEP_EVERY_MS } from '../recall/knowledge.js';
import { startReconciler } from '../runs/reconciler/reconcile.js';
import { RunService } from '../runs/service.js';
import { startScheduleKeeper } from '../schedules/sync.js';
import { download } from '../tools/egress/download.js';
import { KeyAuthenticator } from '../workspaces/key-authenticator.js';
import { adminKeyOf } from './host.js';
import { until } from './lifetime.js';
import type { Node } from './node.js';
import { readinessProbe } from './readiness.js';
import { apiApp } from './surfaces.js';

/** A role that has started. `stop` drains it, and cuts short what is left at `deadline`. */
export interface Role {
  stop(deadline: AbortSignal): Promise<unknown>;
}

/** Serves the HTTP surfaces and runs a reconciler. */
export async function startApi(node: Node, listener: Listener): Promise<Role> {
  const { settings, engine, scratch, extractor, knowledge, blobLinks, publicUrl, addresses } = node;
  const drain = new AbortController();
  setMaxListeners(0, drain.signal);
  const probe = readinessProbe(engine, scratch);
  const workflowsPage = `${addresses.temporalUiUrl}/namespaces/${encodeURIComponent(settings.TEMPORAL_NAMESPACE)}/workflows`;

  const context: ApiContext = {
    engine,
    auth: new KeyAuthenticator(engine.store.keys, engine.store.rateLimits),
    runs: new RunService(engine, blobLinks),
    logger: engine.logger,
    telemetry: node.telemetry,
    scratch,
    extractor,
    knowledge,
    publicUrl,
    adminKey: await adminKeyOf(node),
    download: (url, signal) => download(node.egress, url, signal),
    workflowUrl: (runId) => addresses.temporalUiUrl && `${workflowsPage}/${workflowIdOf(runId)}`,
    draining: drain.signal,
    obstacles: async () => (drain.signal.aborted ? { api: 'Holdfast is stopping' } : probe()),
  };
  listener.serve(apiApp(context));
  const stopReconciler = startReconciler(engine);
  const stopKeeper = startScheduleKeeper(engine);
  const stopSweeping = every(SWEEP_EVERY_MS, 'The sweep of knowledge bases', engine.logger, knowledge.sweep);

  return {
    stop(deadline) {
      const advice = 'Runs go on: get the result from GET /v1/runs/:id, or retry if you have no X-Run-Id';
      drain.abort(new Refusal('draining', `This server is stopping. ${advice}`));
      return Promise.all([
        listener.close(deadline),
        until(deadline, Promise.all([stopReconciler(), stopKeeper(), stopSweeping()])),
      ]);
    },
  };
}
