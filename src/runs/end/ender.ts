import type { Logger } from 'pino';
import { roundUsd } from '../../domain/cost/usage.js';
import { faultPoint } from '../../domain/fault-point.js';
import { type Cause, type Ending, errored, neverBegan } from '../../domain/log/ending.js';
import type { RunState } from '../../domain/log/run-state.js';
import type { RunLog } from '../../store/run-log.js';
import type { Store } from '../../store/store.js';
import type { Workflows } from '../../temporal/workflows.js';
import type { ThreadQueue } from '../../threads/queue.js';
import type { Webhooks } from '../../webhooks/webhooks.js';
import { familyOf, noteUnknownOutcomes } from '../family.js';
import type { RunQueue } from '../queue.js';
import type { WaitPublisher } from '../waits/publisher.js';
import { summarise } from './summarise.js';

interface TerminalEvent {
  seq: number;
  at: number;
  ending: Ending;
}

/** The one way that a run ends, whoever asks, and all that follows from an ending. */
export class RunEnder {
  constructor(
    private readonly store: Store,
    private readonly workflows: Pick<Workflows, 'stop'>,
    private readonly waits: Pick<WaitPublisher, 'reportToParent'>,
    private readonly queue: Pick<RunQueue, 'release'>,
    private readonly threads: Pick<ThreadQueue, 'advance'>,
    private readonly webhooks: Pick<Webhooks, 'dispatch'>,
    private readonly logger: Logger,
  ) {}

  /**
   * `decide` sees the log as it stands at the moment of the write, and may decline. The first ending stands; it is
   * returned, whether it is this one or an earlier one.
   *
   * A run's own workflow says so with `byWorkflow`, since it closes by itself and needs no stopping.
   */
  async end(
    log: RunLog,
    decide: (state: RunState) => Cause | undefined,
    { byWorkflow = false } = {},
  ): Promise<Ending | undefined> {
    const written = await log.append((state) => {
      const cause = decide(state);
      return cause && { type: 'run_ended', ending: summarise(state, cause) };
    });
    if (written?.type === 'run_ended') {
      faultPoint('end:event-written');
      const { runId } = log;
      const { status, error, durationMs } = written.ending;
      this.logger.info({ runId, status, cause: error?.code, durationMs }, 'A run ended');
      // The run has ended whatever happens from here. What is left undone, the reconciler does.
      const deferred = (err: unknown): void => this.logger.warn({ runId, err }, 'The reconciler will settle this run');
      await this.record(runId, written, { isSettled: byWorkflow }).catch(deferred);
      if (!byWorkflow) this.settle(runId, written).catch(deferred);
    }
    return log.state.ending;
  }

  /** Takes effect at once, worker or no worker. */
  async cancel(runId: string, also?: { interrupted: true }): Promise<Ending> {
    return (await this.end(await this.store.openLog(runId), () => ({ status: 'cancelled', ...also }))) as Ending;
  }

  /** Ends a run that has no first event, and drops what was stored for it. */
  async abandonStart(log: RunLog, reason: string): Promise<void> {
    const cause = errored('internal_error', `The run could not be started. ${reason}`);
    await this.end(log, (state) => (state.seq === 0 ? cause : undefined));
    if (log.state.createdAt === undefined) await this.store.blobsOf(log.runId).removeAll();
  }

  /** Does all that follows from an ending. Safe to repeat. */
  async settle(runId: string, event: TerminalEvent): Promise<void> {
    await this.workflows.stop(runId);
    await this.record(runId, event, { isSettled: true });
  }

  /** Unless the workflow has been dealt with (`isSettled`), it does only what needs no Temporal. Safe to repeat. */
  async record(
    runId: string,
    { seq, at, ending }: TerminalEvent,
    { isSettled }: { isSettled: boolean },
  ): Promise<void> {
    const { store } = this;
    const { runs, ledger, workspaces } = store;
    const rows = await runs.withDependents(runId);
    const run = rows.find(({ _id }) => _id === runId);
    if (!run) return;
    const costUsd = roundUsd((ending.usage.costUsd ?? ending.knownCostUsd ?? 0) - (ending.subAgentCostUsd ?? 0));
    if (costUsd > 0) await ledger.charge(await workspaces.get(run.workspaceId), runId, costUsd, { isFinal: true });

    if (ending.unknownCalls) await noteUnknownOutcomes(store, runId, await familyOf(store, run));
    if (run.parentId) await this.waits.reportToParent((await store.openLog(runId)).state);
    for (const child of rows.filter(({ parentId, endedAt }) => parentId === runId && !endedAt))
      await this.cancel(child._id);

    // A message that comes after these reads sees the ending, and starts its own run.
    const threadId = run.thread?.id ?? runId;
    const inThread = run.thread ? await store.threads.unfinishedRuns(threadId) : rows;
    const isAwaited = inThread.some(({ _id, waiting }) => waiting && _id !== runId);
    const hasMore = isAwaited || run.webhook !== undefined;
    const also = { settled: isSettled && !hasMore, freeKey: neverBegan(seq, ending) };
    const before = await runs.markEnded(runId, ending, at, also);
    if (before?.slot !== undefined) await this.queue.release(run.workspaceId);
    if (!isSettled || !hasMore) return;
    if (isAwaited) await this.threads.advance(threadId);
    if (await this.webhooks.dispatch(run, ending)) await runs.markSettled(run);
  }
}
