import { type Cause, errored } from '../src/domain/log/ending.js';
import type { RunState } from '../src/domain/log/run-state.js';
import type { Interruption } from '../src/domain/log/step.js';
import { endRun } from '../src/runs/end.js';
import type { Engine } from '../src/runs/engine.js';
import type { StepContext } from './step/step-context.js';

const CAUSES: Record<Interruption, (state: RunState) => Cause | undefined> = {
  cancelled: () => ({ status: 'cancelled' }),
  // A timer proves nothing. Like every activity, this one ends the run if its log says that its time is up.
  timeout: () => undefined,
  // A fault in judging an answer doesn't unmake the answer.
  internal_error: (state) =>
    state.answer ? { status: 'completed' } : errored('internal_error', "A fault in Holdfast; see the worker's log"),
};

/** Ends a run for a reason that only its workflow saw. If the run has ended already, that ending stands. */
export async function interruptRun(step: StepContext, reason: Interruption, engine: Engine): Promise<void> {
  await endRun(engine, step.log, CAUSES[reason], { byWorkflow: true });
}
