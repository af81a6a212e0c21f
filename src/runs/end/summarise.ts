import { randomUUID } from 'node:crypto';
import { unknownCallsOf } from '../../domain/calls/unknown-calls.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { Cause, Ending, Failure } from '../../domain/log/ending.js';
import type { RunState } from '../../domain/log/run-state.js';
import { redactFailure } from '../../domain/public/redact.js';
import type { Artifact } from '../../domain/transcript/file.js';
import { typeByName, UNKNOWN_TYPE } from '../../files/content-type.js';

/** A revision that runs into one of these doesn't unmake the answer that it was to improve. */
const LIMITS: Failure['code'][] = ['budget_exceeded', 'max_iterations', 'invalid_output', 'run_too_large', 'timeout'];

/** However a run ends, it keeps the text, the files and the cost that it has so far. */
export function summarise(state: RunState, cause: Cause): Ending {
  const { usage, knownCostUsd } = state;
  const { unmeteredCalls } = state.claims;
  const subAgentCostUsd = state.waits.delegated.knownCostUsd;
  const unknownCalls = unknownCallsOf(state).map(({ id }) => id);
  return {
    ...resultOf(state, cause),
    usage,
    ...(usage.costUsd === null && knownCostUsd > 0 && { knownCostUsd }),
    ...(subAgentCostUsd > 0 && { subAgentCostUsd }),
    ...(unmeteredCalls > 0 && { unmeteredCalls }),
    ...(state.usedOwnKey && { ownKey: true }),
    ...(unknownCalls.length > 0 && { unknownCalls }),
    ...(state.takeovers.count > 0 && { recoveries: state.takeovers.count }),
    turns: state.replies.length,
    durationMs: Math.max(0, Date.now() - (state.createdAt ?? Date.now())),
  };
}

function resultOf(state: RunState, cause: Cause): Omit<Ending, 'usage' | 'turns' | 'durationMs'> {
  const current = {
    answer: state.answer,
    outcome: state.verdict?.outcome ?? null,
    artifacts: state.artifacts ?? unsavedArtifacts(state),
  };
  const isAtLimit = cause.status === 'errored' && LIMITS.includes(cause.error.code);
  const finished = cause.status === 'completed' ? current : isAtLimit && state.previousAnswer;
  if (finished) {
    const { answer: { json, text } = {}, outcome, artifacts } = finished;
    return {
      status: 'completed',
      outcome,
      text: (json ? stringifyJson(json) : text) || null,
      ...(json && { json }),
      artifacts,
    };
  }
  const isForeign = state.createdAt !== undefined && state.plan.ownerId !== undefined;
  return {
    ...cause,
    ...(cause.status === 'errored' && isForeign && { error: redactFailure(cause.error) }),
    outcome: cause.status === 'errored' ? 'fail' : null,
    text: state.draft || state.conversation.ownReplies.findLast((reply) => reply.text)?.text || null,
    artifacts: current.artifacts,
  };
}

/** Typed by name alone, so that a run can end with no worker and no blob store. */
function unsavedArtifacts(state: RunState): Artifact[] {
  return state.outputs.map((output) => {
    return { id: randomUUID(), contentType: typeByName(output.filename) ?? UNKNOWN_TYPE, ...output };
  });
}
