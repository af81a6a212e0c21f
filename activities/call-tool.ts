import { CallRules } from '../src/domain/calls/call-rules.js';
import { mayGoNow } from '../src/domain/calls/open-calls.js';
import { redact } from '../src/domain/calls/redact.js';
import { isSentOnce } from '../src/domain/calls/unknown-calls.js';
import { RetryLater } from '../src/domain/errors.js';
import { faultPoint } from '../src/domain/fault-point.js';
import { canonicalJson } from '../src/domain/json/json.js';
import { stopsSubAgents } from '../src/domain/log/limits.js';
import type { Folder } from '../src/domain/transcript/file.js';
import type { ToolResult } from '../src/domain/transcript/message.js';
import { partOf } from '../src/domain/transcript/transcript.js';
import type { Engine } from '../src/runs/engine.js';
import { type DuplicateCall, findDuplicateCall } from '../src/runs/family.js';
import { reportToParent } from '../src/runs/publish.js';
import { TeamOfRun } from '../src/teams/team.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import type { Bid, StepContext } from './step/step-context.js';
import { recordLateAnswer } from './tool/late-answer.js';

const HELD_BACK: ToolResult = { status: 'failed', content: 'The request was held back, and not sent.' };

/**
 * Makes one tool call. Its start is logged before it acts, so a start with no result shows that it may have acted. An
 * idempotent call is then made again under the same key. Any other is made only by the writer of its first start, or when
 * a person orders it. A call that has to wait only logs that, and comes here again when the wait is over.
 */
export async function callTool(step: StepContext, callId: string, toolbox: Toolbox, engine: Engine): Promise<void> {
  const { state } = step;
  const call = state.replies.at(-1)?.calls.find(({ id }) => id === callId);
  if (!call) return;
  const isDue: Bid['isDue'] = (due) =>
    due.kind === 'tools' && due.calls.some(({ id }) => id === callId) && mayGoNow(state, call);

  // A call that may have been sent must not be refused now because its check runs out of time.
  const hasPassed = state.claims.isOnCall(callId) || state.waits.latestOf(callId) !== undefined;
  const prepared = toolbox.prepare(state.tools, call, { hasPassed });
  if ('problem' in prepared) {
    const result: ToolResult = { status: 'refused', content: prepared.problem };
    await step.log.append(() => (isDue(step.due) ? { type: 'tool_finished', callId, result } : undefined));
    return;
  }
  const isOnce = isSentOnce(prepared.definition);
  // Compared as they would be sent, since an argument left to its default is the same as one spelt out.
  const rules = new CallRules(state, call, prepared, (earlier) => {
    const other = earlier.name === call.name && toolbox.prepare(state.tools, earlier, { hasPassed: true });
    return other && 'args' in other && canonicalJson(other.args) === canonicalJson(prepared.args);
  });
  const precedent = async (): Promise<DuplicateCall | undefined> =>
    isOnce && !rules.wasPutToPerson ? findDuplicateCall(engine.store, state, call) : undefined;
  // The pause is random, so that two relatives who each gave way to the other don't meet again.
  const giveWay = (): RetryLater => new RetryLater('A related run is making the same call', 50 + 400 * Math.random());

  const around = { isStopped: false, isInDoubt: false };
  const bid: Bid = {
    claim: { type: 'tool_started', callId, worker: step.workerId },
    isDue,
    outlastsTakeover: isOnce,
    async prepare() {
      if (state.claims.isOnCall(callId)) return;
      around.isStopped = (await reportToParent(engine, state)).some(stopsSubAgents);
      const found = await precedent();
      if (found === 'in_flight') throw giveWay();
      around.isInDoubt = found === 'unknown';
    },
    instead: (_state, abandoned) => rules.instead({ ...around, wasAbandoned: abandoned !== undefined }),
  };
  // Read before the start is logged, so that a store that is down can't leave an unsent call in doubt.
  const secrets = await step.secrets();
  faultPoint('tool:about-to-claim');
  await step.claim(bid, async (claim) => {
    const record = async (result: ToolResult, folder?: Folder): Promise<void> => {
      const write = async (): Promise<void> => {
        await claim.record(result === HELD_BACK ? { type: 'tool_not_sent', callId } : rules.outcome(result, folder));
        if (isOnce) await recordLateAnswer(engine, step.log, { callId, claimId: claim.id, result });
      };
      await write().catch((error) => {
        // Nobody else can know what came of the call, so this is kept for as long as the store is away.
        if (isOnce) void step.keepTrying(write);
        throw error;
      });
    };
    faultPoint('tool:claimed');
    // A relative may have claimed the same call at the same moment. Each looks after its claim, so one sees the other.
    if (await precedent().catch(() => 'in_flight')) {
      await record(HELD_BACK);
      throw giveWay();
    }

    let wasHeldBack = false;
    const outcome = await prepared.tool.call(prepared.args, {
      callId,
      plan: state.plan,
      folder: state.folder,
      blobs: step.blobs,
      workspaceId: () => step.workspaceId(),
      secrets,
      textOf: (id) => textOf(step, id),
      team: new TeamOfRun(engine, step.log, callId),
      signal: claim.signal,
      maySend() {
        wasHeldBack ||= !claim.maySend();
        return !wasHeldBack;
      },
    });
    faultPoint('tool:answered');
    if ('wait' in outcome) return claim.record(rules.waitFor(outcome.wait));
    // One that was held back only at a redirect may have done its work before that.
    if (wasHeldBack && outcome.result.status !== 'unknown') await record(HELD_BACK);
    else await record({ ...outcome.result, content: redact(outcome.result.content, secrets) }, outcome.folder);
    faultPoint('tool:recorded');
  });
}

async function textOf({ state, blobs }: StepContext, id: string): Promise<string | undefined> {
  const part = partOf(state, id);
  if (typeof part !== 'object') return part;
  const text = part.extracted ?? (part.kind === 'text' ? part.content : undefined);
  return text && (await blobs.readBytes(text.hash)).toString();
}
