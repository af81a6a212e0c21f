import {
  ApplicationFailure,
  CancellationScope,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  setHandler,
  sleep,
  TemporalFailure,
  workflowInfo,
} from '@temporalio/workflow';
import {
  type CallStep,
  type Interruption,
  type Progress,
  type RunInput,
  reportOn,
  STATUS_QUERY,
  type Step,
  type StepInput,
  type StepReport,
  WAKE_SIGNAL,
} from '../src/domain/step.js';
import {
  callModel,
  callTool,
  evaluateOutcome,
  interruptRun,
  joinThread,
  listTools,
  reviewWaits,
  saveArtifacts,
} from './activity-policies.js';
import { SubAgents } from './sub-agents.js';

export const statusQuery = defineQuery<StepReport>(STATUS_QUERY);

/** Says only how long the log now is. A signal and not an update, since a decision must be taken with no worker up. */
export const wakeSignal = defineSignal<[seq: number]>(WAKE_SIGNAL);

/** A worker that takes a run over replays its history first, so histories are kept short: about 40 turns. */
const MAX_HISTORY_EVENTS = 500;

type Work = Exclude<Step, { kind: 'ended' | 'waiting' }>;

/**
 * The agent loop. Each activity does one step, writes it to the run's log, and returns the step that the log makes due
 * next. So the workflow holds nothing that the log doesn't, and a new one can take up a run wherever it stands.
 */
export async function agentRun(input: RunInput): Promise<{ turns: number }> {
  const { runId } = input;
  const subAgents = new SubAgents();
  let { step, deadline } = input;
  // A workflow that begins in a wait may have missed a signal, so it begins by looking.
  let [seenSeq, signalledSeq] = [-1, 0];
  const take = (progress: Progress): void => {
    ({ step, seq: seenSeq, deadline = deadline } = progress);
  };
  setHandler(statusQuery, () => reportOn(step));
  setHandler(wakeSignal, (seq) => {
    signalledSeq = Math.max(signalledSeq, seq);
  });

  const whole = CancellationScope.current();
  try {
    while (step.kind !== 'ended' && !isHistoryLong()) {
      if (step.kind === 'waiting') {
        const isWoken = (): boolean => signalledSeq > seenSeq;
        await (step.until === undefined
          ? condition(isWoken)
          : condition(isWoken, Math.max(1, step.until - Date.now())));
        take(
          await subAgents.startAfter(
            reviewWaits.executeWithOptions({ summary: 'See what the wait has come to' }, [{ runId }]),
          ),
        );
        continue;
      }
      // A wait moves the deadline, so each stretch of work between two waits has a timer of its own.
      await CancellationScope.withTimeout(Math.max(1, deadline - Date.now()), async () => {
        while (step.kind !== 'ended' && step.kind !== 'waiting' && !isHistoryLong())
          take(await perform({ runId, seq: seenSeq > 0 ? seenSeq : undefined }, step, subAgents));
      });
    }
  } catch (error) {
    // Anything else is a fault in this code. It fails the task, not the run, and a mended deploy carries on.
    if (!(error instanceof TemporalFailure)) throw error;
    const reason: Interruption = !isCancellation(error)
      ? 'internal_error'
      : whole.consideredCancelled
        ? 'cancelled'
        : 'timeout';
    take(
      await CancellationScope.nonCancellable(() =>
        interruptRun.executeWithOptions({ summary: `End the run: ${reason}` }, [{ runId, reason }]),
      ),
    );
  }

  if (step.kind !== 'ended') return continueAsNew<typeof agentRun>({ runId, deadline, step });
  // The workflow closes as the run ended, so that Temporal's lists tell the same story as Holdfast's.
  if (step.status === 'completed') return { turns: step.turn };
  // Only a cancellation can close a workflow as cancelled. Whoever cancelled the run is sending one, which ends this sleep.
  if (step.status === 'cancelled') await sleep('10s');
  const cause = step.errorCode ?? step.status;
  throw ApplicationFailure.nonRetryable(`The run ended: ${cause}`, cause);
}

function perform(at: StepInput, step: Work, subAgents: SubAgents): Promise<Progress> {
  const { turn } = step;
  switch (step.kind) {
    case 'joining':
      return joinThread.executeWithOptions({ summary: "Take up the thread's past" }, [at]);
    case 'listing':
      return listTools.executeWithOptions({ summary: "List the MCP servers' tools" }, [at]);
    case 'model':
      return callModel.executeWithOptions({ summary: `Turn ${turn}: ask the model` }, [{ ...at, turn }]);
    case 'tools':
      return callTools(at, turn, step.calls, subAgents);
    case 'artifacts':
      return saveArtifacts.executeWithOptions({ summary: 'Save the artifacts' }, [at]);
    case 'evaluation':
      return evaluateOutcome.executeWithOptions({ summary: 'Evaluate the outcome' }, [at]);
  }
}

/** The calls of a turn run at once, but for those that share the sandbox, which run in the model's order. */
async function callTools(at: StepInput, turn: number, calls: CallStep[], subAgents: SubAgents): Promise<Progress> {
  let sandbox: Promise<Progress> | undefined;
  const reports = calls.map(({ id, tool, sandboxed }) => {
    const call = (): Promise<Progress> =>
      callTool.executeWithOptions({ summary: `Turn ${turn}: call ${tool}` }, [{ ...at, callId: id }]);
    if (!sandboxed) return subAgents.startAfter(call());
    sandbox = sandbox ? sandbox.then(call) : call();
    return sandbox;
  });
  return (await Promise.all(reports)).reduce((latest, report) => (report.seq > latest.seq ? report : latest));
}

function isHistoryLong(): boolean {
  const { historyLength, continueAsNewSuggested } = workflowInfo();
  return continueAsNewSuggested || historyLength > MAX_HISTORY_EVENTS;
}
