import type { RunStatus } from '../../../domain/log/ending.js';
import type { ApiContext } from '../../../http/api-context.js';
import { answerParts, functionCallOf, renderMessage } from './messages.js';
import type { Message, Part, TaskView } from './responses.js';
import type { Task } from './tasks.js';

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
  const { status, changedAt, result, messages, approvals, clientCalls } = await runs.threadState(task);
  const inTask = ({ messageId, role, parts, metadata }: Message): TaskView['messages'][number] => {
    return { kind: 'message', messageId, role, parts, metadata, taskId: id, contextId: id };
  };
  const outcome: Part[] | undefined = result && [
    ...answerParts(publicUrl, result.text, result.artifacts),
    ...(result.error ? [{ kind: 'error' as const, error: result.error.message }] : []),
  ];

  return {
    id,
    contextId: id,
    kind: 'task',
    status: {
      state: STATES[status],
      timestamp: changedAt?.toISOString(),
      message: outcome && inTask({ messageId: `${latest._id}-end`, role: 'agent', parts: outcome, metadata: {} }),
    },
    messages: messages.map((message) => inTask(renderMessage(id, message))),
    metadata: {
      run_id: latest._id,
      agent_manifest_id: latest.agentId,
      agent_key: agentKey,
      error_code: result?.error?.code,
      pending_tool_calls: clientCalls.map(functionCallOf),
      pending_actions: approvals.map((approval) => ({
        action_id: approval.id,
        tool_name: approval.tool,
        input: approval.arguments,
        unknown_outcome: approval.cause,
      })),
    },
  };
}
