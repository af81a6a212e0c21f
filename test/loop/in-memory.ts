import { randomUUID } from 'node:crypto';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { NO_USAGE } from '../../src/domain/cost/usage.js';
import { Isolation } from '../../src/loop/isolation.js';
import { RunContext } from '../../src/loop/run-context.js';
import { summarise } from '../../src/runs/end/summarise.js';
import { recordLateAnswer } from '../../src/runs/late-answer.js';
import { RunLog } from '../../src/store/run-log.js';
import { Toolbox } from '../../src/tools/toolbox.js';

/* The real loop and the real log over an array, with no Temporal, no MongoDB and no HTTP. */

const http = (name, method, more) => ({ type: 'http', name, request: { method, url: 'https://example.com' }, ...more });
const parameters = { type: 'object', properties: { turn: { type: 'number' } } };

const TOOLS = [
  http('pay', 'POST', { parameters }),
  http('read', 'GET', { parameters }),
  http('refund', 'POST', { parameters, requiresApproval: true }),
  { type: 'code', name: 'compute', parameters, code: 'pass' },
];

/** One run's events. `inserts` has the types of those that each insert stored. */
export class MemoryStorage {
  events = [];
  inserts = [];

  static async withRun(plan = {}, agent = {}) {
    const self = new MemoryStorage();
    const full = {
      ...{ workspaceId: 'any', model: 'test/model', evaluator: null, inputs: {}, files: [], timeoutMs: 3_600_000 },
      agent: parseAgent({ slug: 'a', instructions: 'x', tools: TOOLS, ...agent }),
      prompt: { system: '', user: '' },
      ...plan,
    };
    await new RunLog('run', self).append(() => ({ type: 'run_created', plan: full }));
    self.inserts = [];
    return self;
  }

  async insert(_runId, ...events) {
    if (events[0].seq <= this.events.length) return 0;
    this.events.push(...structuredClone(events));
    this.inserts.push(events.map(({ type }) => type));
    return events.length;
  }

  async after(_runId, seq) {
    return structuredClone(this.events.slice(seq));
  }

  async exists() {
    return true;
  }

  get types() {
    return this.events.map(({ type }) => type);
  }
}

export function end(log, decide) {
  return log.append((state) => {
    const cause = decide(state);
    return cause && { type: 'run_ended', ending: summarise(state, cause) };
  });
}

/**
 * A worker that takes every rival for dead. `turns` names the tools that the model calls in each turn; after the last,
 * it answers with the worker's id. `onCall` and `onModel` stand for the requests.
 */
export function contextOver(log, { turns, onCall = () => undefined, onModel = () => undefined, host = {} }) {
  const workerId = randomUUID();
  const no = async () => false;
  const nothing = () => undefined;
  const toolbox = new Toolbox({});
  const tools = {
    offer: () => [],
    prepare(...args) {
      const prepared = toolbox.prepare(...args);
      const call = async () => ({ result: (await onCall(args[1])) ?? { status: 'ok', content: '' } });
      return { ...prepared, tool: { call } };
    },
  };
  const respond = async ({ messages, onText }) => {
    const turn = messages.filter(({ role }) => role === 'assistant').length + 1;
    await onModel(turn, () => onText(workerId));
    const calls = (turns[turn - 1] ?? []).map((name) => ({ id: randomUUID(), name, arguments: `{"turn":${turn}}` }));
    return { reply: { text: workerId, calls }, usage: NO_USAGE };
  };
  const never = new AbortController().signal;
  const dependencies = {
    tools,
    models: { get: () => ({ open: async () => ({ respond }) }) },
    modelLimits: { acquire: async () => ({ release: async () => ({ wasProbe: false }) }) },
    isolation: new Isolation(),
    lease: { workerId, hold: () => nothing, isFresh: () => true, isBeingWorkedOn: no, hasCrashed: no, renew: no },
    host: {
      ...{ blobsOf: nothing, teamOf: nothing, markRunning: nothing, correctClock: no, findDuplicate: nothing },
      ...{ isStoppedFromAbove: no, isOutage: () => false, watch: () => nothing, exists: async () => true, end },
      secretsOf: async () => new Map(),
      billingOf: async () => ({ isMetered: false, charge: no }),
      recordLateAnswer: (log, answer) => recordLateAnswer({ addLateAnswer: no }, {}, log, answer),
      ...host,
    },
  };
  return new RunContext(log, dependencies, { stopping: never, dismissed: never });
}
