import type {
  DeliveryInput,
  FiringInput,
  FiringResult,
  Interruption,
  Progress,
  StepInput,
} from '../src/domain/log/step.js';
import { expireWaits } from '../src/runs/decide.js';
import type { Engine } from '../src/runs/engine.js';
import { joinThread } from '../src/threads/join.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import { attemptDelivery } from './attempt-delivery.js';
import { callModel } from './call-model.js';
import { callTool } from './call-tool.js';
import { evaluateOutcome } from './evaluate-outcome.js';
import { fireSchedule } from './fire-schedule.js';
import { interruptRun } from './interrupt-run.js';
import { listTools } from './list-tools.js';
import { saveArtifacts } from './save-artifacts.js';
import { HeadStarts } from './step/head-starts.js';
import type { StepRunner } from './step/step-runner.js';

/** These names and arguments are in the histories of runs in flight, so they may be added to but never changed. */
export interface Activities {
  joinThread(input: StepInput): Promise<Progress>;
  listTools(input: StepInput): Promise<Progress>;
  callModel(input: StepInput & { turn: number }): Promise<Progress>;
  callTool(input: StepInput & { callId: string }): Promise<Progress>;
  reviewWaits(input: StepInput): Promise<Progress>;
  saveArtifacts(input: StepInput): Promise<Progress>;
  evaluateOutcome(input: StepInput): Promise<Progress>;
  interruptRun(input: StepInput & { reason: Interruption }): Promise<Progress>;
  attemptDelivery(input: DeliveryInput): Promise<number | null>;
  fireSchedule(input: FiringInput & { firingId: string }): Promise<FiringResult>;
}

export function createActivities(
  engine: Engine,
  toolbox: Toolbox,
  steps: StepRunner,
  slots: number,
): { activities: Activities; headStarts: HeadStarts } {
  const access = { engine, guardedFetch: toolbox.guardedFetch };
  const headStarts = new HeadStarts(steps, engine.store.wakeups, slots, (step, turn) =>
    callModel(step, turn, access, toolbox),
  );
  const activities: Activities = {
    attemptDelivery: (input) => attemptDelivery(input, engine, toolbox.guardedFetch),
    fireSchedule: (input) => fireSchedule(input, engine),
    joinThread: (input) =>
      steps.run(input, async (step) => step.due.kind === 'joining' && joinThread(engine.store, step.log)),
    listTools: (input) => steps.run(input, (step) => listTools(step, toolbox)),
    callModel: (input) =>
      steps.run(input, async (step) => {
        await headStarts.join(input.runId);
        await callModel(step, input.turn, access, toolbox);
      }),
    callTool: (input) =>
      headStarts.after(input, () => steps.run(input, (step) => callTool(step, input.callId, toolbox, engine))),
    reviewWaits: (input) => steps.run(input, (step) => expireWaits(step.log)),
    saveArtifacts: (input) => steps.run(input, saveArtifacts),
    evaluateOutcome: (input) => steps.run(input, (step) => evaluateOutcome(step, access)),
    interruptRun: (input) => steps.run(input, (step) => interruptRun(step, input.reason, engine)),
  };
  return { activities, headStarts };
}
