import type { SegmentEvent } from '../../../domain/public/event.js';
import type { StreamEvent, UntimedEvent } from './responses.js';
import { renderEnding, renderStart, renderTurn, renderWait } from './run-events.js';
import type { StreamContext, StreamRequest } from './stream-context.js';
import { renderApprovalRequest, renderCallResult, renderCallStart, renderDecision } from './tool-events.js';

export async function* renderSegment(
  request: StreamRequest,
  segment: AsyncIterable<SegmentEvent>,
): AsyncGenerator<StreamEvent> {
  const context: StreamContext = { ...request, setup: { tools: [], message: '' } };
  for await (const event of segment) {
    for (const each of await render(context, event)) yield { ...each, timestamp: new Date(event.at).toISOString() };
  }
}

/** A turn is sent only once it is whole, so a model call that failed or was cut off shows as nothing but a pause. */
function render(context: StreamContext, event: SegmentEvent): UntimedEvent[] | Promise<UntimedEvent[]> {
  switch (event.type) {
    case 'segment_started':
      context.setup = event.setup;
      return renderStart(context, event.setup);
    case 'tools_changed':
      context.setup = { ...context.setup, tools: event.tools };
      return [];
    case 'turn_finished':
      return renderTurn(context, event.turn);
    case 'call_started':
      return renderCallStart(context, event);
    case 'call_finished':
      return renderCallResult(context, event);
    case 'call_waiting': {
      const { subAgent } = event;
      if (!subAgent) return [];
      return [{ type: 'event.agents.handed_off', data: { agent_id: subAgent.agentId, input: subAgent.input } }];
    }
    case 'approval_requested':
      return renderApprovalRequest(context, event.approval);
    case 'approval_decided':
      return renderDecision(context, event);
    case 'run_waiting':
      return [renderWait(context, event)];
    case 'run_ended':
      return [renderEnding(context, event.result)];
    default:
      return [];
  }
}
