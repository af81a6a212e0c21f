import { mayWait } from '../domain/calls/open-calls.js';
import { RetryLater } from '../domain/errors.js';
import { type CallStep, summaryOf, type WorkStep } from '../domain/log/step.js';
import type { RunContext } from './run-context.js';
import { callModel } from './steps/call-model.js';
import { callTool } from './steps/call-tool.js';
import { evaluateOutcome } from './steps/evaluate-outcome.js';
import { listTools } from './steps/list-tools.js';
import { saveArtifacts } from './steps/save-artifacts.js';

/** How far the loop may go beyond its first step. */
export interface Slice {
  /** Whether this many further steps may begin now, side by side. */
  hasRoomFor(steps: number): boolean;
  /** An earlier attempt may have got further than the first step, and died there. */
  isRetry: boolean;
  /** Told as each step begins. */
  onStep(step: WorkStep): void;
}

/**
 * The agent loop. It does `first`, unless the log shows that to be done, and then each model call and tool call that the
 * log makes due, for as long as the slice lasts. It ends the run if that is due, and leaves anything else to its caller.
 *
 * Gives a summary of each step that it did.
 */
export async function runLoop(run: RunContext, first: WorkStep, slice: Slice): Promise<string[]> {
  const done: string[] = [];
  try {
    for (let step: WorkStep | undefined = first; step; ) {
      const { seq } = run.state;
      const due: WorkStep = step;
      slice.onStep(due);
      await run.untilResult(() => perform(run, due));

      const hasMoved = run.state.seq > seq;
      if (hasMoved) done.push(summaryOf(due));
      else if (due !== first) break;
      step = nextStep(run, slice, { mayTakeOver: slice.isRetry && done.length === 0 });
    }
    await run.endIfDue();
  } catch (error) {
    // A later step that has to wait does so as the first of another slice, and so under its own name.
    if (!(error instanceof RetryLater) || done.length === 0) throw error;
  } finally {
    await run.settle();
  }
  return done;
}

async function perform(run: RunContext, step: WorkStep): Promise<void> {
  switch (step.kind) {
    case 'joining':
      return run.due.kind === 'joining' ? run.host.joinThread(run.log) : undefined;
    case 'listing':
      return listTools(run);
    case 'model':
      return callModel(run, step.turn);
    case 'tools':
      return allSettled(step.calls.map(({ id }) => callTool(run, id)));
    case 'artifacts':
      return saveArtifacts(run);
    case 'evaluation':
      return evaluateOutcome(run);
  }
}

function nextStep(run: RunContext, slice: Slice, { mayTakeOver }: { mayTakeOver: boolean }): WorkStep | undefined {
  const { due, state } = run;
  // A wait needs a timer or a child workflow, and a step that is claimed has its own activity.
  if (state.waits.open.length > 0 || (state.claims.open.length > 0 && !mayTakeOver)) return undefined;
  if (due.kind === 'model') return slice.hasRoomFor(1) ? due : undefined;
  if (due.kind !== 'tools') return undefined;
  const calls = callsToMake(run, due.calls);
  return calls && slice.hasRoomFor(calls.length) ? { ...due, calls } : undefined;
}

/**
 * A slice starts nothing while it waits for a call. So it leaves a turn to its caller if one of the calls could become
 * ready while another is under way: after an approval, or behind another in the sandbox.
 */
function callsToMake({ state }: RunContext, calls: CallStep[]): CallStep[] | undefined {
  const inSandbox = calls.filter(({ sandboxed }) => sandboxed).length;
  if (calls.length === 1 || inSandbox === calls.length) return calls.slice(0, 1);
  return inSandbox > 1 || calls.some(({ tool }) => mayWait(state, tool)) ? undefined : calls;
}

/** As `Promise.all`, but a failure waits for the others, whose calls may be in flight. */
async function allSettled(calls: Promise<void>[]): Promise<void> {
  await Promise.allSettled(calls);
  await Promise.all(calls);
}
