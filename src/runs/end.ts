import { roundUsd } from '../domain/cost/usage.js';
import { faultPoint } from '../domain/fault-point.js';
import { type Cause, type Ending, neverBegan } from '../domain/log/ending.js';
import type { RunState } from '../domain/log/run-state.js';
import type { RunLog } from '../store/run-log.js';
import { advanceThread } from '../threads/queue.js';
import { dispatchWebhook } from '../webhooks/webhooks.js';
import { releaseHeldRuns } from './concurrency.js';
import type { Engine } from './engine.js';
import { familyOf, noteUnknownOutcomes } from './family.js';
import { reportToParent } from './publish.js';
import { summarise } from './summarise.js';

/**
 * The one way that a run ends, whoever asks. `decide` sees the log as it stands at the moment of the write, and may
 * decline. The first ending stands; it is returned, whether it is this one or an earlier one.
 *
 * A run's own workflow says so with `byWorkflow`, since it closes by itself and needs no stopping.
 */
export async function endRun(
  engine: Engine,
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
    engine.logger.info({ runId, status, cause: error?.code, durationMs }, 'A run ended');
    // The run has ended whatever happens from here. What is left undone, the reconciler does.
    const deferred = (err: unknown): void => engine.logger.warn({ runId, err }, 'The reconciler will settle this run');
    await recordEnding(engine, runId, written, byWorkflow).catch(deferred);
    if (!byWorkflow) settleRun(engine, runId, written).catch(deferred);
  }
  return log.state.ending;
}

interface TerminalEvent {
  seq: number;
  at: number;
  ending: Ending;
}

/** Does all that follows from an ending. Safe to repeat. */
export async function settleRun(engine: Engine, runId: string, event: TerminalEvent): Promise<void> {
  await engine.workflows.stop(runId);
  await recordEnding(engine, runId, event, true);
}

export async function recordEnding(
  engine: Engine,
  runId: string,
  event: TerminalEvent,
  settled: boolean,
): Promise<void> {
  const { runs, ledger, workspaces } = engine.store;
  const { seq, at, ending } = event;
  const run = await runs.get(runId);
  if (!run) return;
  const costUsd = roundUsd((ending.usage.costUsd ?? ending.knownCostUsd ?? 0) - (ending.subAgentCostUsd ?? 0));
  if (costUsd > 0) await ledger.charge(await workspaces.get(run.workspaceId), runId, costUsd, { isFinal: true });

  if (ending.unknownCalls) await noteUnknownOutcomes(engine.store, runId, await familyOf(engine.store, run));
  if (run.parentId) await reportToParent(engine, (await engine.store.openLog(runId)).state);
  for (const child of (await runs.childrenOf(runId)).filter(({ endedAt }) => !endedAt)) {
    await endRun(engine, await engine.store.openLog(child._id), () => ({ status: 'cancelled' }));
  }

  const also = { settled: settled && !run.webhook, freeKey: neverBegan(seq, ending) };
  const before = await runs.markEnded(runId, ending, at, also);
  // Runs that are held or waiting are the reconciler's care themselves, should a crash come here.
  if (before?.slot !== undefined) await releaseHeldRuns(engine, run.workspaceId);
  if (!settled) return;
  await advanceThread(engine, run.thread?.id ?? runId);
  if (run.webhook && (await dispatchWebhook(engine, run, ending))) await runs.markSettled(run);
}
