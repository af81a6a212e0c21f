import { randomUUID } from 'node:crypto';
import type { Cause, Ending } from '../domain/ending.js';
import { faultPoint } from '../domain/fault-point.js';
import { type Artifact, outputsIn } from '../domain/file.js';
import type { RunState } from '../domain/run-state.js';
import { typeByName, UNKNOWN_TYPE } from '../files/content-type.js';
import type { RunLog } from '../store/run-log.js';
import { releaseHeldRuns } from './concurrency.js';
import type { Engine } from './engine.js';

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
  await chargeInFull(engine, runId, event.ending);
  const freeKey = neverBegan(event.seq, event.ending);
  const before = await engine.store.runs.markEnded(runId, event.ending, event.at, { settled, freeKey });
  if (before?.slot !== undefined) await releaseHeldRuns(engine, before.workspaceId);
}

async function chargeInFull({ store }: Engine, runId: string, ending: Ending): Promise<void> {
  const costUsd = ending.usage.costUsd ?? ending.knownCostUsd;
  const run = costUsd ? await store.runs.get(runId) : null;
  if (!run || !costUsd) return;
  await store.ledger.charge(await store.workspaces.get(run.workspaceId), runId, costUsd, { isFinal: true });
}

/** A run whose start failed did nothing, so its idempotency key may start another. */
export function neverBegan(lastSeq: number, ending: Ending): boolean {
  return lastSeq <= 2 && ending.error?.code === 'internal_error';
}

/** However a run ends, it keeps the text, the files and the cost that it has so far. */
function summarise(state: RunState, cause: Cause): Ending {
  const { usage, knownCostUsd, unmeteredCalls } = state;
  const json = cause.status === 'completed' ? state.answer?.json : undefined;
  const textSoFar = state.draft || state.replies.findLast((reply) => reply.text)?.text;
  const outcomes = { completed: state.verdict?.outcome ?? null, errored: 'fail', cancelled: null } as const;
  return {
    ...cause,
    outcome: outcomes[cause.status],
    text: (json ? JSON.stringify(json) : cause.status === 'completed' ? state.answer?.text : textSoFar) || null,
    ...(json && { json }),
    artifacts: state.artifacts ?? unsavedArtifacts(state),
    usage,
    ...(usage.costUsd === null && knownCostUsd > 0 && { knownCostUsd }),
    ...(unmeteredCalls > 0 && { unmeteredCalls }),
    ...(state.usedOwnKey && { ownKey: true }),
    turns: state.replies.length,
    durationMs: Math.max(0, Date.now() - (state.createdAt ?? Date.now())),
  };
}

/** Typed by name alone, so that a run can end with no worker and no blob store. */
function unsavedArtifacts(state: RunState): Artifact[] {
  return outputsIn(state.folder).map((output) => {
    return { id: randomUUID(), contentType: typeByName(output.filename) ?? UNKNOWN_TYPE, ...output };
  });
}
