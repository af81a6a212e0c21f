import { isForPerson, type WaitRecord } from '../../domain/calls/wait.js';
import { parseJsonObject } from '../../domain/json/json.js';
import type { Ending } from '../../domain/log/ending.js';
import type { RunEvent } from '../../domain/log/event.js';
import { RunState } from '../../domain/log/run-state.js';
import type { Reply, ToolCall } from '../../domain/transcript/message.js';
import { approvalView } from '../../http/approval-view.js';
import type { RunRecord } from '../../runs/service.js';
import { artifactsOf, errorOf, outputOf } from './run-view.js';
import type { Progress } from './schemas.js';

const RESET: Progress = { type: 'text_reset' };

/**
 * Turns a run's log into this API's events. All that it remembers is set afresh by each `model_finished`, so a reader
 * who resumes gets the same events from the latest of those as from the start of the log.
 */
export class Narrator {
  /** The latest reply's calls. A resumed or forked run may begin with some that are still to be made. */
  private calls: ToolCall[] = [];
  /** The reader holds text that would be the answer, if nothing took it back. */
  private hasDraft = false;

  constructor(
    private readonly publicUrl: string,
    private readonly run: RunRecord,
  ) {}

  tell(event: RunEvent): Progress[] {
    if (event.seq !== 2 || event.type === 'run_ended') return this.translate(event);
    return [{ type: 'planning', message: 'Run started' }, ...this.calls.map(announce), ...this.translate(event)];
  }

  private translate(event: RunEvent): Progress[] {
    switch (event.type) {
      case 'run_created':
        this.calls = callsLeftOpen(event);
        return [];
      case 'text_delta':
        this.hasDraft = true;
        return [{ type: 'text_delta', text: event.text }];
      // A crash leaves no failure in the log, only the next attempt's start.
      case 'model_started':
      case 'model_failed':
        return this.dropDraft();
      case 'model_finished':
        return this.replied(event.reply);
      case 'evaluation_finished':
        return event.revise ? this.dropDraft() : [];
      case 'tool_finished': {
        const { callId, result } = event;
        const tool = this.calls.find(({ id }) => id === callId)?.name ?? 'unknown';
        return [
          { type: 'tool_result', tool, call_id: callId, result: result.content, is_error: result.status !== 'ok' },
        ];
      }
      case 'wait_opened':
        return this.asked([{ ...event.wait, runId: this.run._id, agent: this.run.agentSlug, openedAt: event.at }]);
      case 'sub_agent_reported':
        return this.asked(event.report.approvals);
      case 'run_ended':
        return [this.ended(event.ending)];
      default:
        return [];
    }
  }

  private replied({ text, calls, objection }: Reply): Progress[] {
    this.calls = calls;
    this.hasDraft = calls.length === 0 && text !== '';
    if (calls.length === 0) return objection ? this.dropDraft() : [];
    return [...(text ? [{ type: 'reasoning', message: text } as const] : []), ...calls.map(announce)];
  }

  /** The approvals of another workspace's agent are its owner's. */
  private asked(waits: WaitRecord[]): Progress[] {
    const open = this.run.ownerId ? [] : waits.filter((wait) => isForPerson(wait) && !wait.resolution);
    return open.map((wait) => ({ type: 'approval', approval: approvalView(wait) }));
  }

  private dropDraft(): Progress[] {
    const { hasDraft } = this;
    this.hasDraft = false;
    return hasDraft ? [RESET] : [];
  }

  private ended(ending: Ending): Progress {
    if (ending.status !== 'completed') return { type: 'error', error: errorOf(ending) };
    const artifacts = artifactsOf(ending, this.publicUrl);
    return { type: 'completed', message: 'Run finished', output: outputOf(ending), artifacts };
  }
}

/** Arguments that aren't a JSON object are refused, and the call's result says so. */
function announce({ id, name, arguments: text }: ToolCall): Progress {
  return { type: 'tool_call', tool: name, call_id: id, arguments: parseJsonObject(text) ?? {} };
}

function callsLeftOpen(first: RunEvent): ToolCall[] {
  const state = new RunState();
  state.apply(first);
  return state.replies.at(-1)?.calls.filter(({ id }) => !state.results.has(id)) ?? [];
}
