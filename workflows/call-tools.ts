import { condition } from '@temporalio/workflow';
import { type CallStep, type Progress, summaryOf } from '../src/domain/log/step.js';
import { callTool } from './activity-policies.js';
import type { RunPosition } from './run-position.js';

/**
 * Makes a turn's calls, each as soon as it is ready: one that is approved doesn't wait for the others. Those that share
 * the sandbox go one at a time, in the model's order. It returns when none is under way and none is to be begun.
 */
export async function callTools(run: RunPosition, mayBegin: () => boolean): Promise<void> {
  const underWay = new Map<string, CallStep>();
  const failures: unknown[] = [];
  let latestSeq = 0;
  // Activities that run beside each other may report out of order.
  const take = (progress: Progress): void => {
    if (progress.seq >= latestSeq) run.take(progress);
    latestSeq = Math.max(latestSeq, progress.seq);
  };
  const begin = (turn: number, call: CallStep): void => {
    underWay.set(call.id, call);
    void run.subAgents
      .startAfter(schedule(run, turn, call))
      .then(take)
      .catch((error) => failures.push(error))
      .finally(() => underWay.delete(call.id));
  };

  for (;;) {
    const { step } = run;
    for (const call of step.kind === 'tools' && mayBegin() ? step.calls : []) {
      const isSandboxBusy = call.sandboxed && [...underWay.values()].some(({ sandboxed }) => sandboxed);
      if (!underWay.has(call.id) && !isSandboxBusy) begin(step.turn, call);
    }
    const { size } = underWay;
    if (size === 0) return;
    await condition(() => underWay.size < size || run.isBehind);
    if (run.isBehind && failures.length === 0) take(await run.review());
    if (failures.length > 0) throw failures[0];
  }
}

/** The same in one batch, which looks at nothing until its last call is done. Histories of format 2 have this order. */
export async function callToolsInBatch(run: RunPosition, turn: number, calls: CallStep[]): Promise<void> {
  let sandbox: Promise<Progress> | undefined;
  const reports = calls.map((call) => {
    if (!call.sandboxed) return run.subAgents.startAfter(schedule(run, turn, call));
    sandbox = sandbox ? sandbox.then(() => schedule(run, turn, call)) : schedule(run, turn, call);
    return sandbox;
  });
  run.take((await Promise.all(reports)).reduce((latest, report) => (report.seq > latest.seq ? report : latest)));
}

function schedule(run: RunPosition, turn: number, call: CallStep): Promise<Progress> {
  const options = run.options(summaryOf({ kind: 'tools', turn, calls: [call] }));
  return callTool.executeWithOptions(options, [{ ...run.input, callId: call.id }]);
}
