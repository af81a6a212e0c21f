import type { PublicCall, PublicEvent } from '../../domain/public/event.js';
import { approvalView } from '../../http/approval-view.js';
import { artifactsOf, errorOf, outputOf } from './run-view.js';
import type { Progress } from './schemas.js';

/** A public event as this API's events. Their ids come from their order, so that must not change. */
export function renderProgress(event: PublicEvent, publicUrl: string): Progress[] {
  switch (event.type) {
    case 'run_started':
      return [{ type: 'planning', message: 'Run started' }, ...event.calls.map(renderCall)];
    case 'text_delta':
      return [{ type: 'text_delta', text: event.text }];
    case 'text_voided':
      return [{ type: 'text_reset' }];
    case 'reply': {
      const { text, calls } = event.reply;
      const reasoning: Progress[] = text && calls.length > 0 ? [{ type: 'reasoning', message: text }] : [];
      return [...reasoning, ...calls.map(renderCall)];
    }
    case 'call_finished': {
      const { call, result } = event;
      const is_error = result.status !== 'ok';
      return [{ type: 'tool_result', tool: call.name, call_id: call.id, result: result.content, is_error }];
    }
    case 'approval_requested':
      return event.approval.resolution ? [] : [{ type: 'approval', approval: approvalView(event.approval) }];
    case 'run_ended': {
      const { result } = event;
      if (result.status !== 'completed') return [{ type: 'error', error: errorOf(result) }];
      const artifacts = artifactsOf(result, publicUrl);
      return [{ type: 'completed', message: 'Run finished', output: outputOf(result), artifacts }];
    }
    default:
      return [];
  }
}

function renderCall({ id, name, input }: PublicCall): Progress {
  return { type: 'tool_call', tool: name, call_id: id, arguments: input };
}
