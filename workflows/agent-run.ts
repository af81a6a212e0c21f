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
  type Step,
  type StepInput,
  type StepReport,
  WAKE_SIGNAL,
} from '../src/domain/log/step.js';
import { callModel, evaluateOutcome, interruptRun, joinThread, listTools, saveArtifacts } from './activity-policies.js';
import { callTools, callToolsInBatch } from './call-tools.js';
import { RunPosition } from './run-position.js';

export const statusQuery = defineQuery<StepReport>(STATUS_QUERY);

/** Says only how long the log now is. A signal and not an update, since a decision must be taken with no worker up. */
export const wakeSignal = defineSignal<[seq: number]>(WAKE_SIGNAL);

/** A worker that takes a run over replays its history first, so histories are kept short: about 40 turns. */
const MAX_HISTORY_EVENTS = 500;

/**
 * The agent loop. Each activity does one step, writes it to the run's log, and returns the step that the log makes due
 * next. So the workflow holds nothing that the log doesn't, and a new one can take up a run wherever it stands.
 *
 * It keeps no timer for the run's time limit. Only the log knows what was work and what was a queue, and a timer that
 * fired would cost the run its place in that queue. A workflow that began under format 2 has one, until it continues as new.
 */
export async function agentRun(input: RunInput): Promise<{ turns: number }> {
  const run = new RunPosition(input);
  const { runId } = run;
  const isFormat2 = !patched('format-3');
  setHandler(statusQuery, () => reportOn(run.step));
  setHandler(wakeSignal, (seq) => run.signal(seq));

  const work = async (): Promise<void> => {
    for (let { step } = run; step.kind !== 'ended' && step.kind !== 'waiting' && isHistoryShort(); { step } = run) {
      if (step.kind !== 'tools') run.take(await perform(run.input, step));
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
        interruptRun.executeWithOptions({ summary: `End the run: ${reason}` }, [{ runId, reason }]),
      ),
    );
  }

  const { step, deadline } = run;
  if (step.kind !== 'ended') return continueAsNew<typeof agentRun>({ runId, deadline, step });
  // The workflow closes as the run ended, so that Temporal's lists tell the same story as Holdfast's.
  if (step.status === 'completed') return { turns: step.turn };
  // Only a cancellation can close a workflow as cancelled. Whoever cancelled the run is sending one, which ends this sleep.
  if (step.status === 'cancelled') await sleep('10s');
  const cause = step.errorCode ?? step.status;
  throw ApplicationFailure.nonRetryable(`The run ended: ${cause}`, cause);
}

function perform(at: StepInput, step: Exclude<Step, { kind: 'ended' | 'waiting' | 'tools' }>): Promise<Progress> {
  const { turn } = step;
  switch (step.kind) {
    case 'joining':
      return joinThread.executeWithOptions({ summary: "Take up the thread's past" }, [at]);
    case 'listing':
      return listTools.executeWithOptions({ summary: "List the MCP servers' tools" }, [at]);
    case 'model':
      return callModel.executeWithOptions({ summary: `Turn ${turn}: ask the model` }, [{ ...at, turn }]);
    case 'artifacts':
      return saveArtifacts.executeWithOptions({ summary: 'Save the artifacts' }, [at]);
    case 'evaluation':
      return evaluateOutcome.executeWithOptions({ summary: 'Evaluate the outcome' }, [at]);
  }
}

function isHistoryShort(): boolean {
  const { historyLength, continueAsNewSuggested } = workflowInfo();
  return !continueAsNewSuggested && historyLength <= MAX_HISTORY_EVENTS;
}
