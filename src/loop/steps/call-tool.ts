import { setTimeout as sleep } from 'node:timers/promises';
import { CallRules } from '../../domain/calls/call-rules.js';
import { mayGoNow } from '../../domain/calls/open-calls.js';
import { redact } from '../../domain/calls/redact.js';
import { isSentOnce } from '../../domain/calls/unknown-calls.js';
import { RetryLater, UnavailableBeforeCall } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import { canonicalJson } from '../../domain/json/json.js';
import type { EventBody } from '../../domain/log/event.js';
import type { Folder } from '../../domain/transcript/file.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { partOf } from '../../domain/transcript/transcript.js';
import type { CallContext } from '../../tools/tool.js';
import { type ClaimRequest, withClaim } from '../claim.js';
import type { RunContext } from '../run-context.js';
import { withImages } from './result-images.js';

const HELD_BACK: ToolResult = { status: 'failed', content: 'The request was held back, and not sent.' };

/**
 * Makes one tool call. Its start is logged before it acts, so a start with no result shows that it may have acted. An
 * idempotent call is then made again under the same key. Any other is made only by the writer of its first start, or when
 * a person orders it. A call that has to wait only logs that, and comes here again when the wait is over.
 */
export async function callTool(run: RunContext, callId: string): Promise<void> {
  const { log, state, host } = run;
  const { tools } = run.dependencies;
  const { calls = [] } = state.replies.at(-1) ?? {};
  const call = calls.find(({ id }) => id === callId);
  if (!call) return;
  const isDue: ClaimRequest['isDue'] = (due) =>
    due.kind === 'tools' && due.calls.some(({ id }) => id === callId) && mayGoNow(state, call);

  // A call that may have been sent must not be refused now because its check runs out of time.
  const hasPassed = state.claims.isOnCall(callId) || state.waits.latestOf(callId) !== undefined;
  const prepared = tools.prepare(state.tools, call, { hasPassed });
  if ('problem' in prepared) {
    const result: ToolResult = { status: 'refused', content: prepared.problem };
    await log.append(() => (isDue(run.due) ? { type: 'tool_finished', callId, result } : undefined));
    return;
  }
  const isOnce = isSentOnce(prepared.definition);
  // Compared as they would be sent, since an argument left to its default is the same as one spelt out.
  const rules = new CallRules(state, call, prepared, (earlier) => {
    const other = earlier.name === call.name && tools.prepare(state.tools, earlier, { hasPassed: true });
    return other && 'args' in other && canonicalJson(other.args) === canonicalJson(prepared.args);
  });
  const findDuplicate = async (): Promise<string | undefined> =>
    isOnce && !rules.wasPutToPerson ? host.findDuplicate(state, call) : undefined;
  // The pause is random, so that two related runs which each gave way to the other don't meet again.
  const giveWay = (): RetryLater => new RetryLater('A related run is making the same call', 50 + 400 * Math.random());

  const outside = { isStopped: false, isInDoubt: false };
  const request: ClaimRequest = {
    event: { type: 'tool_started', callId, worker: run.workerId },
    isDue,
    outlastsTakeover: isOnce,
    async prepare() {
      if (state.claims.isOnCall(callId)) return;
      outside.isStopped = await host.isStoppedFromAbove(state);
      const duplicate = await findDuplicate();
      if (duplicate === 'in_flight') throw giveWay();
      outside.isInDoubt = duplicate === 'unknown';
    },
    instead: (abandoned) => rules.instead({ ...outside, wasAbandoned: abandoned !== undefined }),
  };
  // Read before the start is logged, so that a store that is down can't leave an unsent call in doubt.
  const secrets = await host.secretsOf(state);
  faultPoint('tool:about-to-claim');
  await withClaim(run, request, async (claim) => {
    const record = async (result: ToolResult, folder?: Folder): Promise<void> => {
      const write = async (): Promise<void> => {
        const body: EventBody =
          result === HELD_BACK ? { type: 'tool_not_sent', callId } : rules.outcome(result, folder);
        const endsTurn =
          body.type === 'tool_finished' && calls.every(({ id }) => id === callId || state.results.has(id));
        await claim.record(body, { paired: endsTurn });
        if (isOnce) await host.recordLateAnswer(log, { callId, claimId: claim.id, result });
      };
      await write().catch((error) => {
        // Nobody else can know what came of the call, so this is kept for as long as the store is away.
        if (isOnce) void keepTrying(run, write);
        throw error;
      });
    };
    faultPoint('tool:claimed');
    // A related run may have claimed the same call at the same moment. Each looks after its claim, so one sees the other.
    if (await findDuplicate().catch(() => 'in_flight')) {
      await record(HELD_BACK);
      throw giveWay();
    }

    let wasHeldBack = false;
    const context: CallContext = {
      callId,
      plan: state.plan,
      folder: state.folder,
      blobs: run.blobs,
      workspaceId: () => host.workspaceOf(state),
      secrets,
      textOf: (id) => textOf(run, id),
      team: host.teamOf(log, callId),
      wasReconnected: state.waits.hasAwaitedConnection(callId),
      signal: claim.signal,
      maySend() {
        wasHeldBack ||= !claim.maySend();
        return !wasHeldBack;
      },
    };
    const outcome = await prepared.tool.call(prepared.args, context).catch(async (error) => {
      if (error instanceof UnavailableBeforeCall) await record(HELD_BACK);
      throw error;
    });
    faultPoint('tool:answered');
    if ('wait' in outcome) return claim.record(rules.waitFor(outcome.wait));
    // One that was held back only at a redirect may have done its work before that.
    if (wasHeldBack && outcome.result.status !== 'unknown') await record(HELD_BACK);
    else {
      const result = { ...outcome.result, content: redact(outcome.result.content, secrets) };
      await record(outcome.images ? await withImages(result, outcome.images, run.blobs) : result, outcome.folder);
    }
    faultPoint('tool:recorded');
  });
}

/** Goes on trying a write after its attempt has given up, until the store is back or this worker stops. */
async function keepTrying({ host, signals }: RunContext, write: () => Promise<void>): Promise<void> {
  while (!signals.stopping.aborted) {
    try {
      return await write();
    } catch (error) {
      if (!host.isOutage(error)) return;
      await sleep(1_000);
    }
  }
}

async function textOf({ state, blobs }: RunContext, id: string): Promise<string | undefined> {
  const part = partOf(state, id);
  if (typeof part !== 'object') return part;
  const text = part.extracted ?? (part.kind === 'text' ? part.content : undefined);
  return text && (await blobs.readBytes(text.hash)).toString();
}
