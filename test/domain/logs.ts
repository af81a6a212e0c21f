import { randomUUID } from 'node:crypto';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { NO_USAGE } from '../../src/domain/cost/usage.js';

/* The events of a run's log, for tests that need no worker. */

export const RUN = { _id: 'run', agentSlug: 'agent' };

const usage = { ...NO_USAGE, inputTokens: 100, outputTokens: 10 };

/** Numbers the events, a second apart. An event may be a list of events. */
export function logOf(...bodies) {
  return bodies.flat(2).map((body, index) => ({ id: randomUUID(), seq: index + 1, at: 1_000 * (index + 1), ...body }));
}

export function created({ inherited, ...fields } = {}) {
  const tools = [{ type: 'current_date', name: 'act', requiresApproval: true }];
  const agent = parseAgent({ slug: 'agent', instructions: 'PRIVATE instructions', tools });
  const prompt = { system: agent.instructions, user: 'Go' };
  const plan = {
    agent,
    model: 'a/model',
    evaluator: null,
    inputs: {},
    files: [],
    prompt,
    timeoutMs: 600_000,
    ...fields,
  };
  return { type: 'run_created', plan, inherited };
}

export const callOf = (id, args = '{"n":1}') => ({ id, providerId: `p-${id}`, name: 'act', arguments: args });
export const asked = { type: 'model_started', turn: 1, model: 'a/model', worker: 'PRIVATE worker' };
export const wrote = (text) => ({ type: 'text_delta', turn: 1, text });
export const replied = (text, calls = [], more = {}) => {
  return { type: 'model_finished', turn: 1, reply: { text, calls, ...more }, usage };
};
export const sent = (callId, more = {}) => ({ type: 'tool_started', callId, worker: 'PRIVATE worker', ...more });
export const answered = (callId, content = 'done', status = 'ok') => {
  return { type: 'tool_finished', callId, result: { status, content } };
};

/** An approval has its call's id. */
export function waited(kind, callId, more = {}) {
  const id = kind === 'approval' ? callId : `${kind}-${callId}`;
  const wait = { id, kind, callId, providerId: `p-${callId}`, tool: 'act', arguments: { n: 2 }, ...more };
  return { type: 'wait_opened', wait };
}

export const decided = (waitId, decision = 'approve') => {
  return { type: 'wait_closed', waitId, resolution: { decision, by: 'someone' } };
};
export const submitted = (callId) => {
  return { type: 'wait_closed', waitId: `client-${callId}`, resolution: { result: { status: 'ok', content: '42' } } };
};

/** What the sub-agent under a call tells its parent. */
export function reported(callId, waits, more = {}) {
  const approvals = waits.map((wait) => ({ ...wait, runId: 'child', agent: 'member', openedAt: 0 }));
  const report = { seq: 1, usage: NO_USAGE, knownCostUsd: 0, isPaused: false, approvals, ...more };
  return { type: 'sub_agent_reported', callId, report };
}

export function ended(text = 'Done', more = {}) {
  const ending = { status: 'completed', outcome: null, text, artifacts: [], usage, turns: 1, durationMs: 1, ...more };
  return { type: 'run_ended', ending };
}
