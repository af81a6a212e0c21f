import { randomUUID } from 'node:crypto';
import type { EventBody } from '../src/domain/event.js';
import { faultPoint } from '../src/domain/fault-point.js';
import { canonicalJson } from '../src/domain/json.js';
import { stopsSubAgents } from '../src/domain/limits.js';
import type { ToolCall, ToolResult } from '../src/domain/message.js';
import { mayGoNow } from '../src/domain/open-calls.js';
import { redact } from '../src/domain/redact.js';
import { asksWhenUnknown, needsApproval } from '../src/domain/tool-definition.js';
import { partOf } from '../src/domain/transcript.js';
import { isSentOnce } from '../src/domain/unknown-calls.js';
import { causeOf, repeatRefused, unknownOutcome } from '../src/domain/unknown-outcome.js';
import { isForPerson, resultOf, type Wait } from '../src/domain/wait.js';
import type { Engine } from '../src/runs/engine.js';
import { type Precedent, precedentFor } from '../src/runs/family.js';
import { reportToParent } from '../src/runs/publish.js';
import { TeamOfRun } from '../src/runs/team.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import { recordLateAnswer } from './late-answer.js';
import { RetryLater } from './step/retry-later.js';
import type { Bid, StepContext } from './step/step-context.js';

const HELD_BACK: ToolResult = { status: 'failed', content: 'The request was not sent: its worker had stalled.' };
const STOPPED_FROM_ABOVE: ToolResult = {
  status: 'refused',
  content: 'This call was not made: a run above this one has ended, or has reached a limit.',
};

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
  const finished = (result: ToolResult): EventBody => ({ type: 'tool_finished', callId, result });

  // A call that may have been sent must not be refused now because its check runs out of time.
  const hasPassed = state.claims.isOnCall(callId) || state.waits.latestOf(callId) !== undefined;
  const prepared = toolbox.prepare(state.tools, call, { hasPassed });
  if ('problem' in prepared) {
    const refusal = finished({ status: 'refused', content: prepared.problem });
    await step.log.append(() => (isDue(step.due) ? refusal : undefined));
    return;
  }
  const { definition, args, idempotent } = prepared;

  const waitFor = (what: Pick<Wait, 'kind' | 'cause' | 'child'>): EventBody => {
    const id = what.kind === 'approval' ? callId : randomUUID();
    const wait: Wait = { id, callId, providerId: call.providerId, tool: call.name, arguments: args, ...what };
    const { approvalTimeoutMs } = state.plan.agent.limits;
    return {
      type: 'wait_opened',
      wait: approvalTimeoutMs && isForPerson(wait) ? { ...wait, expiresAt: Date.now() + approvalTimeoutMs } : wait,
    };
  };
  const shouldAsk = (result: ToolResult): boolean => result.status === 'unknown' && asksWhenUnknown(definition);
  const settled = (result: ToolResult): EventBody =>
    shouldAsk(result) ? waitFor({ kind: 'unknown', cause: causeOf(result) }) : finished(result);
  // Compared as they would be sent, since an argument left to its default is the same as one spelt out.
  const isSameCall = (earlier: ToolCall): boolean => {
    const other = earlier.name === call.name && toolbox.prepare(state.tools, earlier, { hasPassed: true });
    return other && 'args' in other && canonicalJson(other.args) === canonicalJson(args);
  };

  let precedent: Precedent | undefined;
  let isStopped = false;
  const bid: Bid = {
    claim: { type: 'tool_started', callId, worker: step.workerId },
    isDue,
    outlastsTakeover: isSentOnce(definition),
    async prepare() {
      if (state.claims.isOnCall(callId)) return;
      isStopped = (await reportToParent(engine, state)).some(stopsSubAgents);
      if (!isSentOnce(definition) || state.waits.latestOf(callId)) return;
      precedent = await precedentFor(engine.store, state, call);
      if (precedent === 'in_flight') throw new RetryLater('A related run is making the same call', 250);
    },
    instead({ waits, conversation, takeovers }, abandoned) {
      // All that these two do while they hold the claim is to begin a wait, which is safe to repeat.
      const onlyWaits = definition.type === 'function' || definition.type === 'call_sub_agent';
      if (abandoned && !idempotent && !onlyWaits)
        return settled(unknownOutcome('its worker stopped before an answer was recorded'));
      const waited = waits.latestOf(callId);
      const result = waited && resultOf(waited);
      if (result) return finished(result);
      // One that is to be sent again is still in doubt.
      if (isStopped && !abandoned)
        return finished(waited?.kind === 'unknown' ? unknownOutcome(waited.cause ?? '') : STOPPED_FROM_ABOVE);

      const isFirstTry = !idempotent && definition.type !== 'function' && !waited && !abandoned;
      const twin = isFirstTry ? conversation.doubts.findLast(isSameCall) : undefined;
      if (twin || (isFirstTry && precedent === 'unknown')) {
        const late = twin && takeovers.lateAnswers.get(twin.id);
        if (late && late.status !== 'failed') return finished(repeatRefused(late));
        // Only a person can order it. One who has just declined to isn't asked again.
        const mayAsk =
          (asksWhenUnknown(definition) || needsApproval(definition)) &&
          (!twin || waits.latestOf(twin.id)?.kind !== 'unknown');
        return mayAsk
          ? waitFor({ kind: 'unknown', cause: 'an earlier call with the same arguments got no answer' })
          : finished(repeatRefused());
      }
      return needsApproval(definition) && !waited ? waitFor({ kind: 'approval' }) : undefined;
    },
  };
  // Read before the start is logged, so that a store that is down can't leave an unsent call in doubt.
  const secrets = await step.secrets();
  faultPoint('tool:about-to-claim');
  await step.claim(bid, async (claim) => {
    faultPoint('tool:claimed');
    let wasHeldBack = false;
    const outcome = await prepared.tool.call(args, {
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
    if ('wait' in outcome) return claim.record(waitFor(outcome.wait));
    const result = wasHeldBack ? HELD_BACK : { ...outcome.result, content: redact(outcome.result.content, secrets) };
    const event: EventBody = wasHeldBack
      ? { type: 'tool_not_sent', callId }
      : shouldAsk(result)
        ? settled(result)
        : { type: 'tool_finished', callId, result, folder: outcome.folder };
    const record = async (): Promise<void> => {
      await claim.record(event);
      if (isSentOnce(definition)) await recordLateAnswer(engine, step.log, { callId, claimId: claim.id, result });
    };
    await record().catch((error) => {
      // Nobody else can get this answer, so it is kept for as long as the store is away.
      if (isSentOnce(definition)) void step.keepTrying(record);
      throw error;
    });
    faultPoint('tool:recorded');
  });
}

async function textOf({ state, blobs }: StepContext, id: string): Promise<string | undefined> {
  const part = partOf(state, id);
  if (typeof part !== 'object') return part;
  const text = part.extracted ?? (part.kind === 'text' ? part.content : undefined);
  return text && (await blobs.readBytes(text.hash)).toString();
}
