import { isForPerson } from '../../domain/calls/wait.js';
import { clip } from '../../domain/clip.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { Ending } from '../../domain/log/ending.js';
import type { RunEvent } from '../../domain/log/event.js';
import type { Reply } from '../../domain/transcript/message.js';
import type { RunRecord } from '../../runs/service.js';
import { faultOfRun } from './errors.js';
import { renderUsage } from './results.js';
import type { Update } from './shapes.js';

/** An update shows progress. The whole of a call and of its result is in the run's log. */
const DETAIL_CHARACTERS = 2_000;

/** Turns one run's events, in order, into updates. */
export class Updates {
  private readonly toolNames = new Map<string, string>();
  private hasBegun = false;

  constructor(private readonly run: RunRecord) {}

  of(event: RunEvent): Update[] {
    const elapsed = Math.max(0, event.at - this.run.createdAt.getTime()) / 1000;
    return this.translate(event).map((update) => ({ ...update, elapsed }));
  }

  private translate(event: RunEvent): Update[] {
    switch (event.type) {
      case 'run_created':
        return [{ type: 'status', text: 'queued' }];
      case 'model_started':
        if (this.hasBegun) return [];
        this.hasBegun = true;
        return [{ type: 'status', text: 'running' }];
      case 'model_finished':
        return this.ofReply(event.reply);
      case 'tool_finished': {
        const { status, content } = event.result;
        return [{ type: 'tool_result', tool: this.toolNames.get(event.callId), text: status, ...this.detail(content) }];
      }
      case 'wait_opened':
        return isForPerson(event.wait) ? [{ type: 'status', text: 'waiting', tool: event.wait.tool }] : [];
      case 'evaluation_started':
        return [{ type: 'status', text: 'evaluating' }];
      case 'run_ended':
        return ofEnding(event.ending);
      default:
        return [];
    }
  }

  private ofReply({ text, calls, json, objection }: Reply): Update[] {
    if (objection) return [{ type: 'status', text: 'revising' }];
    for (const { id, name } of calls) this.toolNames.set(id, name);
    const said: Update[] = text && !json ? [{ type: calls.length > 0 ? 'thinking' : 'message', text }] : [];
    return [
      ...said,
      ...calls.map((call): Update => ({ type: 'tool_use', tool: call.name, ...this.detail(call.arguments) })),
    ];
  }

  /** What passes between another workspace's agent and its tools is the owner's. */
  private detail(text: string): Pick<Update, 'detail'> {
    return this.run.ownerId ? {} : { detail: clip(text, DETAIL_CHARACTERS) };
  }
}

function ofEnding(ending: Ending): Update[] {
  const updates: Update[] = [];
  if (ending.json) updates.push({ type: 'findings', detail: stringifyJson(ending.json) });
  updates.push({ type: 'usage', detail: JSON.stringify(renderUsage(ending.usage)) });
  const fault = faultOfRun(ending);
  if (fault) updates.push({ type: 'error', text: fault.message, detail: fault.code });
  return updates;
}
