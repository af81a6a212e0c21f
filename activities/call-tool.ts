import type { EventBody } from '../src/domain/event.js';
import { faultPoint } from '../src/domain/fault-point.js';
import { canonicalJson } from '../src/domain/json.js';
import type { ToolCall, ToolResult } from '../src/domain/message.js';
import { redact } from '../src/domain/redact.js';
import { partOf } from '../src/domain/transcript.js';
import { REPEAT_REFUSED, unknownOutcome } from '../src/domain/unknown-outcome.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import type { Bid, StepContext } from './step/step-context.js';

/**
 * Makes one tool call. Its start is logged before it acts, so a start with no result shows that it may have acted. An
 * idempotent call is then made again under the same key. Any other is made only by the writer of its first start.
 */
export async function callTool(step: StepContext, callId: string, toolbox: Toolbox): Promise<void> {
  const { state } = step;
  const call = state.replies.at(-1)?.calls.find(({ id }) => id === callId);
  if (!call) return;

  const finished = (result: ToolResult): EventBody => ({ type: 'tool_finished', callId, result });
  const isDue: Bid['isDue'] = (due) => due.kind === 'tools' && !state.results.has(callId);

  const prepared = toolbox.prepare(state.tools, call);
  if ('problem' in prepared) {
    const refusal = finished({ status: 'refused', content: prepared.problem });
    await step.log.append(() => (isDue(step.due) ? refusal : undefined));
    return;
  }

  // Compared as they would be sent, since an argument left to its default is the same as one spelt out.
  const isSameCall = (earlier: ToolCall): boolean => {
    const other = earlier.name === call.name && toolbox.prepare(state.tools, earlier);
    return other && 'args' in other && canonicalJson(other.args) === canonicalJson(prepared.args);
  };
  const bid: Bid = {
    claim: { type: 'tool_started', callId, worker: step.workerId },
    isDue,
    instead(current, abandoned) {
      if (prepared.idempotent) return undefined;
      if (abandoned) return finished(unknownOutcome('its worker stopped before an answer was recorded'));
      return current.conversation.doubts.some(isSameCall) ? finished(REPEAT_REFUSED) : undefined;
    },
  };
  // Read before the start is logged, so that a store that is down can't leave an unsent call in doubt.
  const secrets = await step.secrets();
  faultPoint('tool:about-to-claim');
  await step.claim(bid, async ({ signal, record }) => {
    faultPoint('tool:claimed');
    const { result, folder } = await prepared.tool.call(prepared.args, {
      callId,
      folder: state.folder,
      blobs: step.blobs,
      workspaceId: () => step.workspaceId(),
      secrets,
      textOf: (id) => textOf(step, id),
      signal,
    });
    faultPoint('tool:answered');
    await record({
      type: 'tool_finished',
      callId,
      result: { ...result, content: redact(result.content, secrets) },
      folder,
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
