import {
  ActivityNotFoundError,
  ApplicationFailure,
  type Client,
  type Connection,
  WorkflowExecutionAlreadyStartedError,
  type WorkflowExecutionStatusName,
  type WorkflowHandle,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { rootCauseOf, Unavailable } from '../domain/errors.js';
import { stepToResume } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import {
  type DeliveryInput,
  RUN_WORKFLOW,
  type RunInput,
  STATUS_QUERY,
  type StepReport,
  WAKE_SIGNAL,
  WEBHOOK_WORKFLOW,
  WORKFLOW_TASK_TIMEOUT,
  workflowIdOf,
} from '../domain/log/step.js';
import type { DeliveryRow, RunRow } from '../store/collections.js';

const CALL_PATIENCE_MS = 3_000;
const QUERY_PATIENCE_MS = 1_000;

/** Temporal's numbers for a queue's workflow tasks and its activity tasks. */
const TASK_KINDS = [1, 2];
/** And for an activity that a worker has taken. */
const ACTIVITY_STARTED = 2;

export type WorkflowStatus = WorkflowExecutionStatusName;

export class TemporalUnavailable extends Unavailable {}

/** All that Holdfast asks of Temporal from outside a workflow. Each call is safe to repeat, and has a deadline. */
export class Workflows {
  private localWorker: Client | undefined;

  constructor(
    private readonly client: Client,
    private readonly taskQueue: string,
    private readonly heartbeatMs: number,
    private readonly hasOlderWorker: () => Promise<boolean>,
  ) {}

  /** Given the client of a worker in this process, a new workflow's first task goes straight to it, and not through the queue. */
  startThrough(localWorker: Client | undefined): void {
    this.localWorker = localWorker;
  }

  /** Starts the run's workflow from where its log stands, unless it has, or has had, one that isn't stale. */
  async start(run: RunRow, state: RunState, patienceMs = CALL_PATIENCE_MS): Promise<void> {
    const input: RunInput = {
      runId: run._id,
      deadline: state.isDamaged || !Number.isFinite(state.deadline) ? run.deadline.getTime() : state.deadline,
      step: stepToResume(state, Date.now()),
      heartbeatMs: this.heartbeatMs,
      isUnmarked: !(await this.hasOlderWorker()),
    };
    const localWorker = run.hasStaleWorkflow ? undefined : this.localWorker;
    const client = localWorker ?? this.client;
    const start = (): Promise<unknown> =>
      client.workflow.start(RUN_WORKFLOW, {
        requestEagerStart: localWorker !== undefined,
        workflowId: workflowIdOf(run._id),
        workflowIdReusePolicy: run.hasStaleWorkflow ? 'ALLOW_DUPLICATE' : 'REJECT_DUPLICATE',
        workflowIdConflictPolicy: run.hasStaleWorkflow && 'TERMINATE_EXISTING',
        taskQueue: this.taskQueue,
        args: [input],
        staticSummary: `Agent ${run.agentSlug}`,
        workflowTaskTimeout: WORKFLOW_TASK_TIMEOUT,
        // When tasks back up, workspaces take turns.
        priority: { fairnessKey: run.workspaceId },
      });
    await this.within(patienceMs, WorkflowExecutionAlreadyStartedError, () =>
      client.withDeadline(Date.now() + patienceMs, start),
    );
  }

  /** Starts the workflow of a webhook's round of attempts, unless it is running. */
  async deliver({ _id: runId, round, workspaceId }: DeliveryRow): Promise<void> {
    const input: DeliveryInput = { runId, round };
    await this.within(CALL_PATIENCE_MS, WorkflowExecutionAlreadyStartedError, () =>
      this.client.workflow.start(WEBHOOK_WORKFLOW, {
        workflowId: `webhook-${runId}-${round}`,
        taskQueue: this.taskQueue,
        args: [input],
        workflowTaskTimeout: WORKFLOW_TASK_TIMEOUT,
        priority: { fairnessKey: workspaceId },
      }),
    );
  }

  /** Tells a run's workflow that its log has grown. One that is yet to be started will see that for itself. */
  async wake(runId: string, seq: number): Promise<void> {
    await this.within(CALL_PATIENCE_MS, WorkflowNotFoundError, () => this.handle(runId).signal(WAKE_SIGNAL, seq));
  }

  /** Lets go of the workflow of a run that has ended. */
  async stop(runId: string): Promise<void> {
    await this.within(CALL_PATIENCE_MS, WorkflowNotFoundError, () => this.handle(runId).cancel());
  }

  /** Undefined if Temporal knows no workflow for the run. */
  async statusOf(runId: string): Promise<WorkflowStatus | undefined> {
    const description = await this.within(CALL_PATIENCE_MS, WorkflowNotFoundError, () => this.handle(runId).describe());
    return description?.status.name;
  }

  /** Has Temporal retry at once those of a run's activities that these workers have taken. */
  async retryActivitiesOf(runId: string, workerIds: string[]): Promise<void> {
    const description = await this.within(CALL_PATIENCE_MS, WorkflowNotFoundError, () => this.handle(runId).describe());
    const failure = ApplicationFailure.create({
      type: 'WorkerLost',
      message: 'The worker fell silent',
      nextRetryDelay: 1,
    });
    for (const { activityId, state, lastWorkerIdentity } of description?.raw.pendingActivities ?? []) {
      if (!activityId || state !== ACTIVITY_STARTED || !workerIds.some((id) => lastWorkerIdentity?.endsWith(id)))
        continue;
      await this.within(CALL_PATIENCE_MS, ActivityNotFoundError, () =>
        this.client.activity.fail({ workflowId: workflowIdOf(runId), activityId }, failure),
      );
    }
  }

  /** What the workflow says that it is doing; undefined if no worker answers in time. */
  async query(runId: string): Promise<StepReport | undefined> {
    const ask = (): Promise<StepReport> => this.handle(runId).query<StepReport>(STATUS_QUERY);
    return this.within(QUERY_PATIENCE_MS, WorkflowNotFoundError, ask).catch(() => undefined);
  }

  /** About how many workflow and activity tasks wait for a worker. */
  async backlog(): Promise<number> {
    const queue = { namespace: this.client.options.namespace, taskQueue: { name: this.taskQueue }, reportStats: true };
    const answers = await this.within(2_000, undefined, () =>
      Promise.all(
        TASK_KINDS.map((taskQueueType) => this.client.workflowService.describeTaskQueue({ ...queue, taskQueueType })),
      ),
    );
    return (answers ?? []).reduce((sum, { stats }) => sum + Number(stats?.approximateBacklogCount ?? 0), 0);
  }

  /** Throws unless Temporal answers, and knows our namespace. */
  async check(): Promise<void> {
    const { namespace } = this.client.options;
    await this.within(2_000, undefined, () => this.client.workflowService.describeNamespace({ namespace }));
  }

  private handle(runId: string): WorkflowHandle {
    return this.client.workflow.getHandle(workflowIdOf(runId));
  }

  /** Gives undefined for the `expected` error. Any other, and silence, is an outage. */
  async within<T>(
    ms: number,
    expected: (new (...args: never[]) => Error) | undefined,
    call: () => Promise<T>,
  ): Promise<T | undefined> {
    let timer: NodeJS.Timeout | undefined;
    // The deadline ends the request. The timer covers the pauses between the client's own retries.
    const silence = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer within ${ms} ms`)), ms);
    });
    try {
      return await Promise.race([(this.client.connection as Connection).withDeadline(Date.now() + ms, call), silence]);
    } catch (error) {
      if (expected && error instanceof expected) return undefined;
      throw new TemporalUnavailable(`Temporal is unavailable: ${rootCauseOf(error)}`, { cause: error });
    } finally {
      clearTimeout(timer);
    }
  }
}
