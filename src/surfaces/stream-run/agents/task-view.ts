import type { RunStatus } from '../../../domain/log/ending.js';
import type { TranscriptEntry } from '../../../domain/log/event.js';
import type { RunState } from '../../../domain/log/run-state.js';
import type { ApiContext } from '../../../http/api-context.js';
import type { RunService } from '../../../runs/service.js';
import { answerParts, awaitedCallOf, messagesOf } from './messages.js';
import type { Message, Part, TaskView } from './responses.js';
import { pendingActions, pendingCalls, type Task } from './tasks.js';

const STATES: Record<RunStatus, TaskView['status']['state']> = {
  queued: 'submitted',
  running: 'working',
  waiting: 'input-required',
  completed: 'completed',
  errored: 'failed',
  cancelled: 'canceled',
};

export async function renderTask({ runs, publicUrl }: ApiContext, task: Task, agentKey: string): Promise<TaskView> {
  const { id, latest } = task;
  const state = await runs.state(latest._id);
  const { ending } = state;
  const inTask = ({ messageId, role, parts, metadata }: Message): TaskView['messages'][number] => {
    return { kind: 'message', messageId, role, parts, metadata, taskId: id, contextId: id };
  };
  const outcome: Part[] | undefined = ending && [
    ...answerParts(publicUrl, ending.text, ending.artifacts),
    ...(ending.error ? [{ kind: 'error' as const, error: ending.error.message }] : []),
  ];
  // What passes between another workspace's agent and its model or its tools is the owner's.
  const isOwn = !latest.ownerId;

  return {
    id,
    contextId: id,
    kind: 'task',
    status: {
      state: STATES[state.status],
      timestamp: (await runs.timeOf(latest, state.seq))?.toISOString(),
      message: outcome && inTask({ messageId: `${latest._id}-end`, role: 'agent', parts: outcome, metadata: {} }),
    },
    messages: isOwn ? messagesOf(id, await saidIn(runs, task, state)).map(inTask) : [],
    metadata: {
      run_id: latest._id,
      agent_manifest_id: latest.agentId,
      agent_key: agentKey,
      error_code: ending?.error?.code,
      pending_tool_calls: pendingCalls(state).map(awaitedCallOf),
      pending_actions: (isOwn ? pendingActions(state) : []).map((record) => ({
        action_id: record.id,
        tool_name: record.tool,
        input: record.arguments,
        unknown_outcome: record.cause,
      })),
    },
  };
}

/** A run has its task's past once a worker has taken it up. Until then that is with the runs before it. */
async function saidIn(service: RunService, { runs }: Task, latest: RunState): Promise<TranscriptEntry[]> {
  const hasPast = (state: RunState): boolean => state.createdAt !== undefined && !state.needsPast;
  if (hasPast(latest)) return latest.conversation.entries;
  const own = latest.needsPast ? [latest.openingMessage] : [];
  for (const { _id } of runs.slice(0, -1).reverse()) {
    const state = await service.state(_id);
    if (hasPast(state)) return [...state.conversation.entries, ...own];
  }
  return own;
}
