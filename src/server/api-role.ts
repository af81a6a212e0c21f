import { setMaxListeners } from 'node:events';
import { ConnectionManager } from '../connections/connections.js';
import { Refusal } from '../domain/errors.js';
import { every } from '../domain/every.js';
import { workflowIdOf } from '../domain/log/step.js';
import type { ApiContext } from '../http/api-context.js';
import type { Listener } from '../http/listener.js';
import { SWEEP_EVERY_MS } from '../recall/knowledge.js';
import { Reconciler } from '../runs/reconciler/reconciler.js';
import { RunRepair } from '../runs/reconciler/repair.js';
import { RunService } from '../runs/service.js';
import { RELEASE_EVERY_MS, releaseConnected } from '../runs/waits/connection-waits.js';
import { asUnavailable } from '../store/database.js';
import { readGauges } from '../telemetry/gauges.js';
import { download } from '../tools/egress/download.js';
import { KeyAuthenticator } from '../workspaces/key-authenticator.js';
import { Overview } from '../workspaces/overview.js';
import { WorkspaceManager } from '../workspaces/workspaces.js';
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
  const { settings, runs, store, workflows, logger, scratch, extractor, knowledge, publicUrl, addresses } = node;
  const drain = new AbortController();
  setMaxListeners(0, drain.signal);
  const probe = readinessProbe(store, workflows, scratch);
  const readinessProblems: ApiContext['readinessProblems'] = async () =>
    drain.signal.aborted ? { api: 'Holdfast is stopping' } : probe();
  const workflowsPage = `${addresses.temporalUiUrl}/namespaces/${encodeURIComponent(settings.TEMPORAL_NAMESPACE)}/workflows`;

  const context: ApiContext = {
    auth: new KeyAuthenticator(store.keys, store.rateLimits),
    runs: new RunService(store, runs, workflows, node.provisioner, node.blobLinks),
    agents: store.agents,
    publisher: node.publisher,
    provisioner: node.provisioner,
    workspaces: store.workspaces,
    workspaceManager: new WorkspaceManager(store, node.models, (id) => runs.queue.release(id)),
    keyManager: store.keys,
    secrets: store.secrets,
    connections: new ConnectionManager(store.mcpConnections, node.egress.fetch, publicUrl),
    signIns: store.signIns,
    schedules: node.schedules,
    scheduleRunner: node.scheduleRunner,
    webhooks: node.webhooks,
    holds: node.holds,
    overview: new Overview(store, workflows),
    recall: store,
    logger,
    telemetry: node.telemetry,
    scratch,
    extractor,
    knowledge,
    publicUrl,
    runTimeoutMs: settings.RUN_TIMEOUT_MS,
    adminKey: await adminKeyOf(node),
    reseal: store.reseal,
    readGauges: () => readGauges(store, workflows, readinessProblems),
    asUnavailable,
    download: (url, signal) => download(node.egress, url, signal),
    workflowUrl: (runId) => addresses.temporalUiUrl && `${workflowsPage}/${workflowIdOf(runId)}`,
    draining: drain.signal,
    readinessProblems,
  };
  listener.serve(apiApp(context));
  const repair = new RunRepair(store, workflows, runs.starter, runs.waits, runs.ender, runs.deleter, logger);
  const stopReconciler = new Reconciler(store, repair, runs.queue, settings.ORPHAN_AFTER_MS, logger).start();
  const { RUN_RETENTION_MS: retentionMs } = settings;
  const stopDeleting = retentionMs ? runs.deleter.keepDeletingExpired(retentionMs, logger) : undefined;
  const stopScheduleSync = node.scheduleSync.start();
  const stopSweeping = every(SWEEP_EVERY_MS, 'The sweep of knowledge bases', logger, knowledge.sweep);
  const stopReleasing = every(RELEASE_EVERY_MS, 'Releasing runs whose MCP servers are connected', logger, () =>
    releaseConnected(store, runs.decisions),
  );

  return {
    stop(deadline) {
      const advice = 'Runs go on: get the result from GET /v1/runs/:id, or retry if you have no X-Run-Id';
      drain.abort(new Refusal('draining', `This server is stopping. ${advice}`));
      return Promise.all([
        listener.close(deadline),
        until(
          deadline,
          Promise.all([stopReconciler(), stopDeleting?.(), stopScheduleSync(), stopSweeping(), stopReleasing()]),
        ),
      ]);
    },
  };
}
