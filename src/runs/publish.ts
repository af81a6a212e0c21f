import { reportOf } from '../domain/calls/sub-agent-report.js';
import { isForPerson } from '../domain/calls/wait.js';
import { faultPoint } from '../domain/fault-point.js';
import { stringifyJson } from '../domain/json/json.js';
import { nextExpiry } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import type { RunLog } from '../store/run-log.js';
import { releaseHeldRuns } from './concurrency.js';
import type { Engine } from './engine.js';

/**
 * Does all that follows from a change to a run's waits: wakes its workflow, tells its parent, and updates its row. The row
 * comes last and notes how long the log was, so the reconciler can see what a crash has left undone. Safe to repeat.
 *
 * An activity needn't `wake` its own workflow, which learns what is due from its result.
 */
export async function publishWaits(
  engine: Engine,
  log: RunLog,
  { wake }: { wake: boolean },
): Promise<{ isWakeOwed: boolean }> {
  const { runId, state } = log;
  if (state.ending || state.isDamaged) return { isWakeOwed: false };
  const { seq, isPaused, waits, plan } = state;
  const { open } = waits;
  const own = open.filter(isForPerson);
  const shown = {
    seq,
    isOpen: open.length > 0,
    approvals: stringifyJson(own),
    ...(own.length > 0 && { approverId: plan.ownerId ?? plan.workspaceId }),
  };
  const dueAt = nextExpiry(state, Date.now());

  const isWakeOwed =
    wake &&
    !(await engine.workflows.wake(runId, seq).then(
      () => true,
      () => false,
    ));
  await reportToParent(engine, state);
  const before = await engine.store.runs.markWaits(
    runId,
    { ...shown, isWakeOwed, changedAt: new Date() },
    isPaused,
    dueAt,
  );
  if (isPaused && before?.slot !== undefined) await releaseHeldRuns(engine, before.workspaceId);
  return { isWakeOwed };
}

/** Brings the logs above a sub-agent's run up to date. Gives their states, its parent's first. */
export async function reportToParent(engine: Engine, child: RunState): Promise<RunState[]> {
  const link = child.createdAt === undefined ? undefined : child.plan.parent;
  if (!link) return [];
  const { runId, callId } = link;
  const log = await engine.store.openLog(runId);
  const { state } = log;
  const before = state.waits.changedAt;
  await log.append(() => {
    const report = state.createdAt === undefined ? undefined : reportOf(child, state, callId);
    return report && { type: 'sub_agent_reported', callId, report };
  });
  if (state.waits.changedAt > before) {
    faultPoint('sub-agent:reported');
    await publishWaits(engine, log, { wake: true });
  }
  return [state, ...(await reportToParent(engine, state))];
}
