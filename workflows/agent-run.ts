import {
  ApplicationFailure,
  CancellationScope,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  patched,
  setHandler,
  sleep,
  TemporalFailure,
  workflowInfo,
} from '@temporalio/workflow';
import {
  type Interruption,
  type Progress,
  type RunInput,
  reportOn,
  STATUS_QUERY,
  type StepReport,
  summaryOf,
  WAKE_SIGNAL,
  type WorkStep,
} from '../src/domain/log/step.js';
import { callModel, evaluateOutcome, interruptRun, joinThread, listTools, saveArtifacts } from './activity-policies.js';
import { callTools, callToolsInBatch } from './call-tools.js';
import { RunPosition } from './run-position.js';

export const statusQuery = defineQuery<StepReport>(STATUS_QUERY);

/** Says only how long the log now is. A signal and not an update, since a decision must be taken with no worker up. */
export const wakeSignal = defineSignal<[seq: number]>(WAKE_SIGNAL);

/** A worker that takes a run over replays its history first, so histories are kept short: about 80 activities. */
const MAX_HISTORY_EVENTS = 500;

/**
 * A run. Each activity does the step that is due and, for a slice of time, those that follow. It writes them to the run's
 * log, and returns the step that is due next. So the workflow holds nothing that the log doesn't, and a new one can take
 * up a run wherever it stands.
 *
 * It keeps no timer for the run's time limit. Only the log knows what was work and what was a queue, and a timer that
 * fired would cost the run its place in that queue. A workflow that began under format 2 has one, until it continues as new.
 */
export async function agentRun(input: RunInput): Promise<{ turns: number }> {
  const run = new RunPosition(input);
  const { runId } = run;
  // A marker costs Temporal a write to its search index.
  const isFormat2 = !input.isUnmarked && !patched('format-3');
  setHandler(statusQuery, () => reportOn(run.step));
  setHandler(wakeSignal, (seq) => run.signal(seq));

  const work = async (): Promise<void> => {
    for (let { step } = run; step.kind !== 'ended' && step.kind !== 'waiting' && isHistoryShort(); { step } = run) {
      if (step.kind !== 'tools') run.take(await perform(run, step));
      else await (isFormat2 ? callToolsInBatch(run, step.turn, step.calls) : callTools(run, isHistoryShort));
    }
  };

  const whole = CancellationScope.current();
  try {
    while (run.step.kind !== 'ended' && isHistoryShort()) {
      if (run.step.kind === 'waiting') await run.wait(run.step.until);
      else await (isFormat2 ? CancellationScope.withTimeout(Math.max(1, run.deadline - Date.now()), work) : work());
    }
  } catch (error) {
    // Anything else is a fault in this code. It fails the task, not the run, and a mended deploy carries on.
    if (!(error instanceof TemporalFailure)) throw error;
    const reason: Interruption = !isCancellation(error)
      ? 'internal_error'
      : whole.consideredCancelled
        ? 'cancelled'
        : 'timeout';
    run.take(
      await CancellationScope.nonCancellable(() =>
        interruptRun.executeWithOptions(run.options(`End the run: ${reason}`), [{ runId, reason }]),
      ),
    );
  }

  const { step, deadline, inherited } = run;
  if (step.kind !== 'ended') return continueAsNew<typeof agentRun>({ runId, deadline, step, ...inherited });
  // The workflow closes as the run ended, so that Temporal's lists tell the same story as Holdfast's.
  if (step.status === 'completed') return { turns: step.turn };
  // Only a cancellation can close a workflow as cancelled. Whoever cancelled the run is sending one, which ends this sleep.
  if (step.status === 'cancelled') await sleep('10s');
  const cause = step.errorCode ?? step.status;
  throw ApplicationFailure.nonRetryable(`The run ended: ${cause}`, cause);
}

async function perform(run: RunPosition, step: Exclude<WorkStep, { kind: 'tools' }>): Promise<Progress> {
  const progress = await schedule(run, step);
  // Before there were slices, only a tool call's own activity made a sub-agent.
  if (progress.subAgents?.length && patched('sub-agents-of-slices')) await run.subAgents.start(progress);
  return progress;
}

function schedule(run: RunPosition, step: Exclude<WorkStep, { kind: 'tools' }>): Promise<Progress> {
  const options = run.options(summaryOf(step));
  if (step.kind === 'model') return callModel.executeWithOptions(options, [{ ...run.input, turn: step.turn }]);
  const activity = { joining: joinThread, listing: listTools, artifacts: saveArtifacts, evaluation: evaluateOutcome };
  return activity[step.kind].executeWithOptions(options, [run.input]);
}

function isHistoryShort(): boolean {
  const { historyLength, continueAsNewSuggested } = workflowInfo();
  return !continueAsNewSuggested && historyLength <= MAX_HISTORY_EVENTS;
}
