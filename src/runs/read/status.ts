import type { RunStatus } from '../../domain/log/ending.js';
import { stepToResume } from '../../domain/log/next-step.js';
import { reportOn, type StepReport } from '../../domain/log/step.js';
import type { Engine } from '../engine.js';

export interface StatusReport extends StepReport {
  status: RunStatus;
  /** No worker answered, so this is what the log says is due. */
  stale?: true;
}

/** What a run is doing now. It never waits for the run, and waits a second at most for a worker. */
export async function statusOf({ store, workflows }: Engine, runId: string): Promise<StatusReport> {
  const { end, type } = await store.events.head(runId);
  if (end) return { status: end.ending.status, turn: end.ending.turns, doing: 'nothing' };

  const live = await workflows.query(runId);
  // Only the log knows whether a wait has stopped the run's clock.
  const mayWait = type === 'wait_opened' || type === 'run_suspended' || live?.doing.startsWith('waiting');
  if (live && live.doing !== 'nothing' && !mayWait) return { status: 'running', ...live };

  const { state } = await store.openLog(runId);
  if (state.status === 'queued') return { status: 'queued', turn: 0, doing: 'waiting for a worker', stale: true };
  const isStale = !state.ending && !(live && mayWait);
  return { status: state.status, ...reportOn(stepToResume(state, Date.now())), ...(isStale && { stale: true }) };
}
