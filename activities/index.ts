import type { DeliveryInput, FiringInput, FiringResult, Interruption, Progress } from '../src/domain/step.js';
import { expireWaits } from '../src/runs/decide.js';
import type { Engine } from '../src/runs/engine.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import { attemptDelivery } from './attempt-delivery.js';
import { callModel } from './call-model.js';
import { callTool } from './call-tool.js';
import { evaluateOutcome } from './evaluate-outcome.js';
import { fireSchedule } from './fire-schedule.js';
import { interruptRun } from './interrupt-run.js';
import { joinThread } from './join-thread.js';
import { listTools } from './list-tools.js';
import { saveArtifacts } from './save-artifacts.js';
import type { StepRunner } from './step/step-runner.js';

/** These names and arguments are in the histories of runs in flight, so they may be added to but never changed. */
export interface Activities {
  joinThread(input: { runId: string }): Promise<Progress>;
  listTools(input: { runId: string }): Promise<Progress>;
  callModel(input: { runId: string; turn: number }): Promise<Progress>;
  callTool(input: { runId: string; callId: string }): Promise<Progress>;
  reviewWaits(input: { runId: string }): Promise<Progress>;
  saveArtifacts(input: { runId: string }): Promise<Progress>;
  evaluateOutcome(input: { runId: string }): Promise<Progress>;
  interruptRun(input: { runId: string; reason: Interruption }): Promise<Progress>;
  attemptDelivery(input: DeliveryInput): Promise<number | null>;
  fireSchedule(input: FiringInput & { firingId: string }): Promise<FiringResult>;
}

export function createActivities(engine: Engine, toolbox: Toolbox, steps: StepRunner): Activities {
  const access = { engine, guardedFetch: toolbox.guardedFetch };
  return {
    attemptDelivery: (input) => attemptDelivery(input, engine, toolbox.guardedFetch),
    fireSchedule: (input) => fireSchedule(input, engine),
    joinThread: ({ runId }) => steps.run(runId, (step) => joinThread(step, engine.store)),
    listTools: ({ runId }) => steps.run(runId, (step) => listTools(step, toolbox)),
    callModel: ({ runId, turn }) => steps.run(runId, (step) => callModel(step, turn, access, toolbox)),
    callTool: ({ runId, callId }) => steps.run(runId, (step) => callTool(step, callId, toolbox, engine)),
    reviewWaits: ({ runId }) => steps.run(runId, (step) => expireWaits(step.log)),
    saveArtifacts: ({ runId }) => steps.run(runId, saveArtifacts),
    evaluateOutcome: ({ runId }) => steps.run(runId, (step) => evaluateOutcome(step, access)),
    interruptRun: ({ runId, reason }) => steps.run(runId, (step) => interruptRun(step, reason, engine)),
  };
}
