import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { DefaultLogger, makeTelemetryFilterString, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import type { Logger } from 'pino';
import { createActivities } from '../../activities/index.js';
import { Presence } from '../../activities/step/presence.js';
import { StepRunner } from '../../activities/step/step-runner.js';
import { PACKAGE_ROOT } from '../config/package.js';
import { every } from '../domain/every.js';
import { WORKER_BEAT_MS } from '../store/workers.js';
import type { LocalWorker } from '../temporal/workflows.js';
import type { Role } from './api-role.js';
import { reach, temporalTarget } from './connect.js';
import { until } from './lifetime.js';
import type { Node } from './node.js';
import { openTools } from './tools.js';

/** After the grace period, aborted calls get this long to record what became of them. */
const LAST_WORDS_MS = 2_000;

/** Polls Temporal for workflows and activities. `failed` rejects if the worker gives up by itself. */
export async function startWorker(node: Node): Promise<Role & { id: string; failed: Promise<void> }> {
  const { settings, engine, logger, addresses } = node;
  installRuntime(logger);
  const connection = await reach(
    'TEMPORAL_ADDRESS, TEMPORAL_NAMESPACE and their credentials',
    async () => {
      await engine.workflows.check();
      return NativeConnection.connect(temporalTarget(settings, addresses.temporalAddress));
    },
    () => true,
  );

  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const presence = new Presence(engine.store.workers);
  const { toolbox, close: closeTools } = await openTools(node);

  const steps = new StepRunner(engine, presence, stopping.signal);
  const { activities, headStarts } = createActivities(engine, toolbox, steps, settings.WORKER_CONCURRENCY);

  const worker = await Worker.create({
    connection,
    namespace: settings.TEMPORAL_NAMESPACE,
    taskQueue: engine.store.installation.taskQueue,
    workflowBundle: { codePath: join(PACKAGE_ROOT, 'dist', 'workflow-bundle.js') },
    activities,
    maxConcurrentActivityTaskExecutions: settings.WORKER_CONCURRENCY,
    // A frozen worker's open polls still take tasks, and each then waits out its timeout.
    maxConcurrentActivityTaskPolls: 2,
    maxCachedWorkflows: 1_000,
    // With the 3 s timeouts of activities and workflow tasks, these two decide how soon a dead worker's runs move.
    maxHeartbeatThrottleInterval: '1s',
    stickyQueueScheduleToStartTimeout: '1s',
    // The SDK gives workflow code 5 s by the wall clock. A longer freeze would trip that, which can abort the process.
    ...{ isolateExecutionTimeout: '1 day' },
    // The grace period is ours to end, through `stopping`.
    shutdownGraceTime: settings.SHUTDOWN_GRACE_MS + LAST_WORDS_MS,
  });
  const stopBeating = every(WORKER_BEAT_MS, "The worker's heartbeat", logger, () =>
    Promise.all([presence.beat(), engine.store.outages.beat()]),
  );
  const running = worker.run();
  const self: LocalWorker = {
    client: new Client({ connection, namespace: settings.TEMPORAL_NAMESPACE }),
    onOffered: (runId) => steps.readAhead(runId),
    onTaken: (runId, progress) => headStarts.begin(runId, progress),
  };
  // A run stays with the worker that takes its first task. Beside others, this one must not take them all.
  const stopLooking = every(WORKER_BEAT_MS, 'The look for other workers', logger, async () => {
    const isAlone = !(await engine.store.workers.anyAliveBut(presence.workerId));
    engine.workflows.startThrough(isAlone && worker.getState() === 'RUNNING' ? self : undefined);
  });

  return {
    id: presence.workerId,
    failed: running,
    async stop(deadline) {
      void stopLooking();
      engine.workflows.startThrough(undefined);
      if (worker.getState() === 'RUNNING') worker.shutdown();
      const drained = Promise.all([running.catch(() => undefined), headStarts.close()]);
      await until(deadline, drained);
      stopping.abort();
      await until(AbortSignal.timeout(LAST_WORDS_MS), drained);
      await until(
        AbortSignal.timeout(1_000),
        stopBeating().then(() => presence.leave()),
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
