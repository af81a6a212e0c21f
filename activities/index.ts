import { ApplicationFailure } from '@temporalio/activity';
import type { Logger } from 'pino';
import { type Cause, errored } from '../src/domain/log/ending.js';
import { callStep } from '../src/domain/log/next-step.js';
import type { RunState } from '../src/domain/log/run-state.js';
import type {
  DeliveryInput,
  FiringInput,
  FiringResult,
  Interruption,
  Progress,
  StepInput,
  WorkStep,
} from '../src/domain/log/step.js';
import { expireWaits } from '../src/runs/waits/decisions.js';
import type { ScheduleRunner } from '../src/schedules/fire.js';
import type { WebhookSender } from '../src/webhooks/sender.js';
import { withHeartbeat } from './heartbeat.js';
import type { StepRunner } from './step-runner.js';

/** These names and arguments are in the histories of runs in flight, so they may be added to but never changed. */
export interface Activities {
  joinThread(input: StepInput): Promise<Progress>;
  listTools(input: StepInput): Promise<Progress>;
  callModel(input: StepInput & { turn: number }): Promise<Progress>;
  callTool(input: StepInput & { callId: string }): Promise<Progress>;
  reviewWaits(input: StepInput): Promise<Progress>;
  saveArtifacts(input: StepInput): Promise<Progress>;
  evaluateOutcome(input: StepInput): Promise<Progress>;
  /** Ends a run for a reason that only its workflow saw. If the run has ended already, that ending stands. */
  interruptRun(input: StepInput & { reason: Interruption }): Promise<Progress>;
  attemptDelivery(input: DeliveryInput): Promise<number | null>;
  fireSchedule(input: FiringInput & { firingId: string }): Promise<FiringResult>;
}

const INTERRUPTIONS: Record<Interruption, (state: RunState) => Cause | undefined> = {
  cancelled: () => ({ status: 'cancelled' }),
  // A timer proves nothing. Like every activity, this one ends the run if its log says that its time is up.
  timeout: () => undefined,
  // A fault in judging an answer doesn't unmake the answer.
  internal_error: (state) =>
    state.answer ? { status: 'completed' } : errored('internal_error', "A fault in Holdfast; see the worker's log"),
};

export function createActivities(
  steps: StepRunner,
  sliceMs: number,
  webhooks: Pick<WebhookSender, 'attempt'>,
  schedules: Pick<ScheduleRunner, 'fire'>,
  logger: Logger,
): Activities {
  const only = (kind: 'joining' | 'listing' | 'artifacts' | 'evaluation') => (state: RunState) => ({
    kind,
    turn: state.replies.length,
  });
  const call = (state: RunState, callId: string): WorkStep => {
    const calls = (state.replies.at(-1)?.calls ?? []).filter(({ id }) => id === callId);
    return { kind: 'tools', turn: state.replies.length, calls: calls.map((each) => callStep(state, each)) };
  };
  /** An error's own text may quote a body or an address, so it goes to our log and never into Temporal's history. */
  const retried = <T>(work: () => Promise<T>, about: object, message: string): Promise<T> =>
    withHeartbeat(work).catch((err) => {
      logger.warn({ ...about, err }, message);
      throw ApplicationFailure.retryable(`${message}; see the worker's log`);
    });
  return {
    joinThread: (input) => steps.slice(input, only('joining'), sliceMs),
    listTools: (input) => steps.slice(input, only('listing'), sliceMs),
    callModel: (input) => steps.slice(input, () => ({ kind: 'model', turn: input.turn }), sliceMs),
    callTool: (input) => steps.slice(input, (state) => call(state, input.callId), sliceMs),
    // Their timeouts leave no time for a tool call.
    saveArtifacts: (input) => steps.slice(input, only('artifacts'), 0),
    evaluateOutcome: (input) => steps.slice(input, only('evaluation'), 0),
    reviewWaits: (input) => steps.run(input, ({ log }) => expireWaits(log)),
    interruptRun: (input) => steps.run(input, ({ host, log }) => host.end(log, INTERRUPTIONS[input.reason])),
    attemptDelivery: (input) => retried(() => webhooks.attempt(input), input, "A webhook's attempt will be made again"),
    async fireSchedule({ scheduleId, firingId }) {
      const fire = (): Promise<FiringResult | 'busy'> => schedules.fire(scheduleId, firingId);
      const result = await retried(fire, { scheduleId }, "A schedule's firing will be tried again");
      // One that is queued waits through Temporal's retries, which hold no worker and add no history.
      if (result === 'busy') throw ApplicationFailure.retryable("The schedule's last run has not ended", 'RetryLater');
      return result;
    },
  };
}
