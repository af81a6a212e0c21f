import { isForPerson } from '../../domain/calls/wait.js';
import { clip } from '../../domain/clip.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { PublicEvent, RunResult } from '../../domain/public/event.js';
import { runErrorOf } from './errors.js';
import { renderUsage } from './results.js';
import type { Update } from './shapes.js';

/** An update shows progress. The whole of a call and of its result is in the run's log. */
const DETAIL_CHARACTERS = 2_000;

/** Renders one run's public events, in order, as updates. */
export class UpdateRenderer {
  private isRunning = false;

  constructor(private readonly createdAt: Date) {}

  render(event: PublicEvent): Update[] {
    const elapsed = Math.max(0, event.at - this.createdAt.getTime()) / 1000;
    return this.updatesOf(event).map((update) => ({ ...update, elapsed }));
  }

  private updatesOf(event: PublicEvent): Update[] {
    const detail = (text: string): string | undefined => (event.isRedacted ? undefined : clip(text, DETAIL_CHARACTERS));
    switch (event.type) {
      case 'run_queued':
        return [{ type: 'status', text: 'queued' }];
      case 'model_started':
        if (this.isRunning) return [];
        this.isRunning = true;
        return [{ type: 'status', text: 'running' }];
      case 'reply': {
        const { text, calls, json, isRejected } = event.reply;
        if (isRejected) return [{ type: 'status', text: 'revising' }];
        const said: Update[] = text && !json ? [{ type: calls.length > 0 ? 'thinking' : 'message', text }] : [];
        const used = calls.map(
          (call): Update => ({ type: 'tool_use', tool: call.name, detail: detail(call.arguments) }),
        );
        return [...said, ...used];
      }
      case 'call_finished': {
        const { call, result } = event;
        return [{ type: 'tool_result', tool: call.name, text: result.status, detail: detail(result.content) }];
      }
      case 'call_waiting':
        return isForPerson(event) ? [{ type: 'status', text: 'waiting', tool: event.call.name }] : [];
      case 'evaluation_started':
        return [{ type: 'status', text: 'evaluating' }];
      case 'run_ended':
        return finalUpdates(event.result);
      default:
        return [];
    }
  }
}

function finalUpdates(result: RunResult): Update[] {
  const updates: Update[] = [];
  if (result.json) updates.push({ type: 'findings', detail: stringifyJson(result.json) });
  updates.push({ type: 'usage', detail: JSON.stringify(renderUsage(result.usage)) });
  const failure = runErrorOf(result);
  if (failure) updates.push({ type: 'error', text: failure.message, detail: failure.code });
  return updates;
}
