import type { RunEvent } from '../../../domain/log/event.js';
import { Actions } from './actions.js';
import type { News, StreamEvent } from './responses.js';
import { awaitingClient, closing, opening, thought } from './run-news.js';
import { pendingCalls } from './tasks.js';
import type { Telling } from './telling.js';

/**
 * The events of a run after `afterSeq`, until its task is inactive. They follow from the log alone, so a request that is
 * sent again gets the same ones, on any process. Throws the signal's reason.
 */
export async function* narrate(telling: Telling, afterSeq: number, signal: AbortSignal): AsyncGenerator<StreamEvent> {
  const { context, row, state } = telling;
  const actions = new Actions(telling);
  for await (const event of context.runs.log(row, 0, signal)) {
    state.apply(event);
    // What went before is worked through too, to know which calls have been told of.
    const news = await newsOf(telling, actions, event);
    if (event.seq < afterSeq) continue;
    const calls = pendingCalls(state);
    const told = [
      ...(event.seq === afterSeq ? opening(telling) : news),
      ...(calls.length > 0 ? [awaitingClient(telling, calls)] : []),
    ];
    for (const each of told) yield { ...each, timestamp: new Date(event.at).toISOString() };
    if (calls.length > 0) return;
  }
}

function newsOf(telling: Telling, actions: Actions, event: RunEvent): News[] | Promise<News[]> {
  if (event.type === 'run_ended') return [closing(telling, event.ending)];
  if (telling.state.isDamaged) return [];
  switch (event.type) {
    case 'run_created':
      return opening(telling);
    case 'model_finished':
      return thought(telling, event);
    case 'tool_started':
      return actions.started(event.callId);
    case 'tool_finished':
      return actions.finished(event.callId, event.result);
    case 'wait_opened': {
      const { child, arguments: task } = event.wait;
      if (!child) return actions.reviews();
      return [{ type: 'event.agents.handed_off', data: { agent_id: child.agentId, input: String(task.input) } }];
    }
    case 'wait_closed':
    case 'late_answer':
    case 'sub_agent_reported':
      return actions.reviews();
    default:
      return [];
  }
}
