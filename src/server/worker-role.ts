import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { DefaultLogger, makeTelemetryFilterString, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import type { Logger } from 'pino';
import { createActivities } from '../../activities/index.js';
import { StepRunner } from '../../activities/step-runner.js';
import { PACKAGE_ROOT } from '../config/package.js';
import { every } from '../domain/every.js';
import { HEARTBEATS_TO_TIMEOUT } from '../domain/log/step.js';
import type { RequestLimits } from '../domain/model-limiter.js';
import { Isolation } from '../loop/isolation.js';
import { overrideOf } from '../models/overrides.js';
import { WORKER_BEAT_MS } from '../store/workers.js';
import { WebhookSender } from '../webhooks/sender.js';
import { Failover } from '../worker/failover.js';
import { workerHost } from '../worker/host.js';
import { WorkerLease } from '../worker/lease.js';
import { LOOK_MS, WorkerModelLimits } from '../worker/model-limits.js';
import { OpenLogs } from '../worker/open-logs.js';
import { Retries } from '../worker/retries.js';
import type { Role } from './api-role.js';
import { heartbeatMsOf, reach, temporalTarget } from './connect.js';
import { until } from './lifetime.js';
import type { Node } from './node.js';
import { openTools } from './tools.js';

/** After the grace period, aborted calls get this long to record what became of them. */
const LAST_WORDS_MS = 2_000;

/** Polls Temporal for workflows and activities. `failed` rejects if the worker gives up by itself. */
export async function startWorker(node: Node): Promise<Role & { id: string; failed: Promise<void> }> {
  const { settings, store, workflows, models, runs, logger, addresses } = node;
  installRuntime(logger);
  const connection = await reach(
    'TEMPORAL_ADDRESS, TEMPORAL_NAMESPACE and their credentials',
    async () => {
      await workflows.check();
      return NativeConnection.connect(temporalTarget(settings, addresses.temporalAddress));
    },
    () => true,
  );

  const [draining, stopping] = [new AbortController(), new AbortController()];
  setMaxListeners(0, stopping.signal);
  const { toolbox, close: closeTools } = await openTools(node);
  const lease = new WorkerLease(store.workers, () => ({ runs: steps.runIds, doesFailover: !draining.signal.aborted }));
  const isolation = new Isolation();
  const logs = new OpenLogs(store, (log) => runs.waits.publish(log, { wake: false }));
  const limitsOf = (model: string): RequestLimits => overrideOf(settings.HOLDFAST_MODEL_OVERRIDES, model);
  const modelLimits = new WorkerModelLimits(store, limitsOf, lease, logs, runs.waits, logger);
  const steps: StepRunner = new StepRunner(
    { models, modelLimits, tools: toolbox, lease, isolation, host: workerHost(store, runs, lease) },
    logs,
    new Retries(store.runs, lease, isolation),
    { slots: settings.WORKER_CONCURRENCY, draining: draining.signal, stopping: stopping.signal },
    logger,
  );
  const webhookSender = new WebhookSender(store, toolbox.guardedFetch);
  const failover = new Failover(store, workflows, lease, heartbeatMsOf(settings) * HEARTBEATS_TO_TIMEOUT);

  const worker = await Worker.create({
    connection,
    namespace: settings.TEMPORAL_NAMESPACE,
    taskQueue: store.installation.taskQueue,
    workflowBundle: { codePath: join(PACKAGE_ROOT, 'dist', 'workflow-bundle.js') },
    activities: createActivities(steps, settings.STEP_SLICE_MS, webhookSender, node.scheduleRunner, logger),
    // By this, `Failover` knows which worker has an activity.
    identity: `${process.pid}@${hostname()}/${lease.workerId}`,
    maxConcurrentActivityTaskExecutions: settings.WORKER_CONCURRENCY,
    // A frozen worker's open polls still take tasks, and each then waits out its timeout.
    maxConcurrentActivityTaskPolls: 2,
    maxCachedWorkflows: 1_000,
    // Activities pace their own heartbeats.
    maxHeartbeatThrottleInterval: '200ms',
    // A workflow task that waits for a dead worker's cache goes to another after this long.
    stickyQueueScheduleToStartTimeout: '1s',
    // The SDK gives workflow code 5 s by the wall clock. A longer freeze would trip that, which can abort the process.
    ...{ isolateExecutionTimeout: '1 day' },
    // The grace period is ours to end, through `stopping`.
    shutdownGraceTime: settings.SHUTDOWN_GRACE_MS + LAST_WORDS_MS,
  });
  const stopBeating = every(WORKER_BEAT_MS, "The worker's lease", logger, () => lease.beat());
  const stopAdmitting = every(LOOK_MS, "The look at the models' queues", logger, () => modelLimits.look());
  const running = worker.run();
  const ownClient = new Client({ connection, namespace: settings.TEMPORAL_NAMESPACE });
  const stopLooking = every(WORKER_BEAT_MS, 'The look for other workers', logger, async () => {
    const { isAlone } = await failover.look();
    // A run stays with the worker that takes its first task. Beside others, this one must not take them all.
    workflows.startThrough(isAlone && worker.getState() === 'RUNNING' ? ownClient : undefined);
  });

  return {
    id: lease.workerId,
    failed: running,
    async stop(deadline) {
      draining.abort();
      void stopLooking();
      void stopAdmitting();
      workflows.startThrough(undefined);
      if (worker.getState() === 'RUNNING') worker.shutdown();
      const drained = running.catch(() => undefined);
      await until(deadline, drained);
      stopping.abort();
      await until(AbortSignal.timeout(LAST_WORDS_MS), drained);
      await until(
        AbortSignal.timeout(1_000),
        stopBeating().then(() => lease.leave()),
      );
      await closeTools();
    },
  };
}

/** Sends the SDK's logs to ours, and leaves signals to us. */
function installRuntime(logger: Logger): void {
  // The SDK warns of each retry and each errored run, which Holdfast reports in its own words.
  const isRoutine = (message: string): boolean => /^(Activity|Workflow) failed$/.test(message);
  Runtime.install({
    shutdownSignals: [],
    logger: new DefaultLogger('WARN', ({ level, message, meta }) => {
      if (level === 'ERROR' || !isRoutine(message))
        logger[level === 'ERROR' ? 'error' : 'warn']({ temporal: meta }, message);
    }),
    telemetryOptions: {
      logging: { filter: makeTelemetryFilterString({ core: 'ERROR', other: 'ERROR' }), forward: {} },
    },
  });
}
