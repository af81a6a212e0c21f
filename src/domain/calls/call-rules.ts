import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../json/json.js';
import type { EventBody } from '../log/event.js';
import type { RunState } from '../log/run-state.js';
import { asksWhenUnknown, effectOf, needsApproval, type RunTool } from '../tools/tool-definition.js';
import type { Folder } from '../transcript/file.js';
import type { ToolCall, ToolResult } from '../transcript/message.js';
import { causeOf, repeatRefused, unknownOutcome } from './unknown-outcome.js';
import { isForPerson, resultOf, type Wait } from './wait.js';

/** What is known of a call beside its own run's log. */
export interface Circumstances {
  /** An earlier claim on it came to no result. */
  wasAbandoned: boolean;
  /** A run above its own has ended, or has reached a limit. */
  isStopped: boolean;
  /** The same call has an unknown outcome in its run's family. */
  isInDoubt: boolean;
}

const STOPPED_FROM_ABOVE: ToolResult = {
  status: 'refused',
  content: 'This call was not made: a run above this one has ended, or has reached a limit.',
};

/** Decides, from a tool's effect and the log, whether one call may be made and which event records its result. Pure. */
export class CallRules {
  constructor(
    private readonly state: RunState,
    private readonly call: ToolCall,
    private readonly prepared: { definition: RunTool; args: JsonObject },
    private readonly isSameCall: (earlier: ToolCall) => boolean,
  ) {}

  /** A person has been asked about its unknown outcome, or that of the same call before it. Their decision is final. */
  get wasPutToPerson(): boolean {
    return this.state.waits.latestOf(this.call.id)?.kind === 'unknown';
  }

  /** What to log in place of making the call, unless it is to be made. */
  instead({ wasAbandoned, isStopped, isInDoubt }: Circumstances): EventBody | undefined {
    const { waits, conversation, takeovers } = this.state;
    const { definition } = this.prepared;
    const effect = effectOf(definition);
    // A call that waits only opens its wait while it holds the claim, which is safe to repeat.
    if (wasAbandoned && effect.kind === 'once') {
      return this.outcome(unknownOutcome('its worker stopped before an answer was recorded'));
    }
    const waited = waits.latestOf(this.call.id);
    const decided = waited && resultOf(waited);
    if (decided) return this.finished(decided);
    if (wasAbandoned) return undefined;
    if (isStopped) return this.finished(this.wasPutToPerson ? unknownOutcome(waited?.cause ?? '') : STOPPED_FROM_ABOVE);

    const mustNotRepeat = effect.kind === 'once' || (effect.kind === 'waits' && !effect.mayRepeatUnknown);
    const earlier = mustNotRepeat ? conversation.unknownCalls.findLast(this.isSameCall) : undefined;
    // A late answer overrides a person's decision, which was made without it.
    const late = earlier && takeovers.lateAnswers.get(earlier.id);
    if (late && late.status !== 'failed') return this.finished(repeatRefused(late));
    if ((earlier || isInDoubt) && !this.wasPutToPerson) {
      // Only a person can allow the repeat. One who has just declined isn't asked again.
      const wasDeclined = earlier && waits.latestOf(earlier.id)?.kind === 'unknown';
      return (asksWhenUnknown(definition) || needsApproval(definition)) && !wasDeclined
        ? this.waitFor({ kind: 'unknown', cause: 'an earlier call with the same arguments got no answer' })
        : this.finished(repeatRefused());
    }
    return needsApproval(definition) && !waited ? this.waitFor({ kind: 'approval' }) : undefined;
  }

  /** The event for a call that has been made. */
  outcome(result: ToolResult, folder?: Folder): EventBody {
    return result.status === 'unknown' && asksWhenUnknown(this.prepared.definition)
      ? this.waitFor({ kind: 'unknown', cause: causeOf(result) })
      : this.finished(result, folder);
  }

  waitFor(what: Pick<Wait, 'kind' | 'cause' | 'child' | 'connection'>): EventBody {
    const { id: callId, providerId, name } = this.call;
    const id = what.kind === 'approval' ? callId : randomUUID();
    const wait: Wait = { id, callId, providerId, tool: name, arguments: this.prepared.args, ...what };
    const { approvalTimeoutMs } = this.state.plan.agent.limits;
    return {
      type: 'wait_opened',
      wait: approvalTimeoutMs && isForPerson(wait) ? { ...wait, expiresAt: Date.now() + approvalTimeoutMs } : wait,
    };
  }

  private finished(result: ToolResult, folder?: Folder): EventBody {
    return { type: 'tool_finished', callId: this.call.id, result, folder };
  }
}
