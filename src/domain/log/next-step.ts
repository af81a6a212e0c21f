import { isSandboxed, readyCalls } from '../calls/open-calls.js';
import { isForPerson } from '../calls/wait.js';
import { overBudget } from '../cost/budget.js';
import { findTool } from '../tools/tool-definition.js';
import type { ToolCall } from '../transcript/message.js';
import { type Cause, errored } from './ending.js';
import { stopReason } from './limits.js';
import type { RunState } from './run-state.js';
import type { CallStep, Progress, Step } from './step.js';

/** A reply with more calls than this is worked through in batches. */
const MAX_PARALLEL_CALLS = 32;

export const LOG_DAMAGED = "Part of the run's log is missing from blob storage";

export type Due = Step | { kind: 'ending'; turn: number; cause: Cause };

/** The rules of the agent loop: what a run must do next, given its log. */
export function whatIsDue(state: RunState, now: number): Due {
  const turn = state.replies.length;
  const end = (cause: Cause): Due => ({ kind: 'ending', turn, cause });
  if (state.ending) {
    return { kind: 'ended', turn, status: state.ending.status, errorCode: state.ending.error?.code };
  }
  if (state.isDamaged) return end(errored('internal_error', LOG_DAMAGED));
  if (state.isSuspended) return { kind: 'waiting', turn, for: 'an operator' };
  if (now >= state.deadline) return end(causeAtDeadline(state));

  if (state.needsPast) return { kind: 'joining', turn };

  const { agent, evaluator } = state.plan;
  const { finalError, last: lastFailure } = state.attempts;
  const { fatal } = state.takeovers;
  const inTurn = (step: Step): Step =>
    state.modelWait && !state.modelWait.isAdmitted ? { kind: 'waiting', turn, for: 'its turn at the model' } : step;

  if (state.answer) {
    if (!state.artifacts && state.outputs.length > 0) return { kind: 'artifacts', turn };
    if (evaluator && !state.verdict && !finalError && !fatal && !overBudget(state))
      return inTurn({ kind: 'evaluation', turn });
    return end({ status: 'completed' });
  }
  if (fatal) return end(errored('worker_crashed', fatal));
  if (finalError)
    return end(errored(state.needsListing ? 'tool_error' : (lastFailure?.code ?? 'model_error'), finalError));
  if (state.needsListing) return state.waits.open.length > 0 ? waitingStep(state, now) : { kind: 'listing', turn };

  // A limit stops what hasn't begun, since no model would read what it came to. What has begun is seen to its end.
  const stop = stopReason(state);
  const ready = readyCalls(state).filter(({ id }) => !stop || state.claims.isOnCall(id));
  const calls = ready.slice(0, MAX_PARALLEL_CALLS).map((call) => callStep(state, call));
  if (calls.length > 0) return { kind: 'tools', turn, calls };
  if (stop && !state.waits.hasSubAgentAtWork) return end(stop);
  if (state.waits.open.length > 0) return waitingStep(state, now);

  const { maxToolFailures } = agent.limits;
  const last = state.replies.at(-1)?.calls.at(-1);
  if (last && state.unansweredInARow(maxToolFailures) >= maxToolFailures) {
    const detail = `${last.name}: ${state.results.get(last.id)?.content.slice(0, 500)}`;
    return end(errored('tool_error', `${maxToolFailures} tool calls in a row got no answer. The last was ${detail}`));
  }
  return inTurn({ kind: 'model', turn: turn + 1 });
}

/** Why the run must end now, if it must. */
export function causeDue(state: RunState, now: number): Cause | undefined {
  const due = whatIsDue(state, now);
  return due.kind === 'ending' ? due.cause : undefined;
}

/** An agent that has answered has done its work. Only the verdict is lost if time runs out then. */
function causeAtDeadline(state: RunState): Cause {
  if (state.answer) return { status: 'completed' };
  const { agent, timeoutMs } = state.plan;
  return errored('timeout', `Exceeded ${agent.limits.timeoutMs === timeoutMs ? 'limits.timeoutMs' : 'RUN_TIMEOUT_MS'}`);
}

/** The step that a workflow starts from. Where only the ending is due, any activity writes it. */
export function stepToResume(state: RunState, now: number): Step {
  const due = whatIsDue(state, now);
  return due.kind === 'ending' ? { kind: 'model', turn: due.turn } : due;
}

/** What an activity tells its workflow. */
export function progressOf(state: RunState, now: number): Progress {
  const { seq, waits } = state;
  const step = stepToResume(state, now);
  if (waits.changedAt === 0 || state.ending) return { seq, step };
  const subAgents = waits.open.flatMap(({ child, callId }) => {
    if (!child || waits.reports.has(callId)) return [];
    // Should another step be due first, the activity for this one says so.
    return {
      runId: child.runId,
      agent: child.agent,
      deadline: child.deadline,
      step: { kind: 'model', turn: 1 } as const,
    };
  });
  return { seq, step, subAgents };
}

/** The soonest that time alone can change what is due: by the time limit, or as an approval expires. */
export function nextExpiry(state: RunState, now: number): number {
  const open = state.isSuspended ? [] : state.waits.open;
  return Math.min(state.earliestDeadline(now), ...open.flatMap(({ expiresAt }) => expiresAt ?? []));
}

function waitingStep(state: RunState, now: number): Step {
  const { waits, replies } = state;
  const { open } = waits;
  const until = nextExpiry(state, now);
  const other = open.some(({ kind }) => kind === 'client') ? 'a client' : 'an operator';
  const whom = open.some(isForPerson) ? 'a person' : open.some(({ child }) => child) ? 'a sub-agent' : other;
  return { kind: 'waiting', turn: replies.length, for: whom, ...(Number.isFinite(until) && { until }) };
}

export function callStep(state: RunState, call: ToolCall): CallStep {
  const tool = findTool(state.tools, call.name);
  return { id: call.id, tool: tool ? call.name : 'an unknown tool', sandboxed: isSandboxed(state, call) };
}
