import type { WaitRecord } from '../../../domain/calls/wait.js';
import { startOf } from '../../../domain/clip.js';
import type { Ending } from '../../../domain/log/ending.js';
import type { RunEvent } from '../../../domain/log/event.js';
import { nameOf } from '../../../domain/tools/tool-definition.js';
import { systemPromptOf } from './definition.js';
import { answerParts, awaitedCallOf, functionCallOf, messagesOf, usageOf } from './messages.js';
import { definesAgent, type TaskBody } from './requests.js';
import type { DataOf, News, Part } from './responses.js';
import type { Telling } from './telling.js';
import { toolViewOf } from './tool-view.js';

const NAME_CHARACTERS = 80;

/** The instructions are only ever the request's own: a key that may run an agent may not read it. */
export function opening({ row, state, taskId, agentKey, body }: Telling): News[] {
  const agent = { agent_manifest_id: row.agentId, agent_key: agentKey };
  const defined = definesAgent(body) ? body : undefined;
  const { model, timeoutMs, agent: definition } = state.plan;
  const tools = state.tools.filter(({ type }) => type !== 'read_more');
  return [
    {
      type: 'agents.execution_started',
      data: { agent_task_id: taskId, ...agent, workspace_id: row.workspaceId, trace_id: row._id },
    },
    {
      type: 'event.agents.started',
      data: {
        workflowRunId: row._id,
        inputMessage: { ...body.message, parts: echoedParts(body) },
        modelId: model,
        instructions: defined?.instructions ?? '',
        system_prompt: defined ? (defined.system_prompt ?? systemPromptOf(defined)) : '',
        settings: {
          max_iterations: definition.limits.maxIterations,
          max_execution_time: Math.ceil(timeoutMs / 1000),
          max_cost: definition.limits.maxCostUsd ?? 0,
          tool_approval_required: defined?.settings.tool_approval_required ?? 'respect_tool',
          tools: tools.map((tool) => toolViewOf(tools, nameOf(tool), body)),
        },
        ...agent,
        variables: body.variables,
        is_continuation: body.task_id !== undefined,
      },
    },
  ];
}

function echoedParts({ message }: TaskBody): Part[] {
  return message.parts.map((part) =>
    part.kind === 'file' && part.file.bytes ? { ...part, file: { ...part.file, bytes: '' } } : part,
  );
}

/** A turn is told only once it is whole, so an attempt that failed or was cut off shows as nothing but a pause. */
export function thought(telling: Telling, { reply, usage, at }: Extract<RunEvent, { type: 'model_finished' }>): News[] {
  const { row, state, taskId } = telling;
  const { entries } = state.conversation;
  const iteration = state.replies.length - state.inheritedTurns;
  const previous = entries.findLastIndex(
    (entry, place) => entry.type === 'model_finished' && place < entries.length - 1,
  );
  const messages =
    iteration > 1 ? messagesOf(taskId, entries, previous).slice(1) : messagesOf(taskId, entries, entries.length - 1);
  const ids = { agent_id: row.agentId, agent_execution_id: taskId, workspace_id: row.workspaceId };
  const hasCalls = reply.calls.length > 0;

  const data: DataOf<'event.agents.thought'> = {
    agent_id: row.agentId,
    message_difference: Object.fromEntries(messages.map((message) => [message.index, { ...message, ...ids }])),
    choice: {
      finish_reason: hasCalls ? 'tool_calls' : 'stop',
      index: 0,
      message: {
        role: 'assistant',
        content: reply.text || null,
        tool_calls: hasCalls ? reply.calls.map(functionCallOf) : undefined,
      },
    },
    choiceIndex: entries.length,
    iteration,
    accumulated_execution_time: Math.max(0, state.plan.timeoutMs - (state.deadline - at)),
    usage: usageOf(usage),
  };
  return [{ type: 'event.agents.thought', data }, ...(iteration === 1 && !row.thread ? [naming(telling)] : [])];
}

function naming({ row, state }: Telling): News {
  const [firstLine = ''] = state.plan.prompt.user.trimStart().split('\n', 1);
  const name = startOf(firstLine, NAME_CHARACTERS).trim();
  return { type: 'event.agents.execution_named', data: { name, agent_manifest_id: row.agentId } };
}

export function awaitingClient({ row, state, context }: Telling, calls: WaitRecord[]): News {
  const text = state.replies.at(-1)?.text ?? '';
  return {
    type: 'event.agents.inactive',
    data: {
      workflowRunId: row._id,
      last_message: text,
      last_message_full: { role: 'agent', parts: answerParts(context.publicUrl, text, []), metadata: {} },
      finish_reason: 'function_call',
      pending_tool_calls: calls.map(awaitedCallOf),
      usage: usageOf(state.usage),
    },
  };
}

export function closing({ row, context }: Telling, { status, error, text, artifacts, usage }: Ending): News {
  if (status === 'cancelled')
    return { type: 'agents.error', data: { error: 'The run was cancelled', code: 'CANCELLED' } };
  const workflowRunId = row._id;
  if (!error || error.code === 'max_iterations') {
    return {
      type: 'event.agents.inactive',
      data: {
        workflowRunId,
        last_message: text ?? '',
        last_message_full: { role: 'agent', parts: answerParts(context.publicUrl, text, artifacts), metadata: {} },
        finish_reason: error ? 'max_iterations' : 'stop',
        usage: usageOf(usage),
      },
    };
  }
  const { code, message } = error;
  if (code === 'timeout')
    return { type: 'agents.timeout', data: { message: 'The run reached its time limit, and has ended' } };
  if (code === 'orphaned_run' || code === 'worker_crashed' || code === 'internal_error') {
    return { type: 'agents.error', data: { error: message, code: code.toUpperCase() } };
  }
  return {
    type: 'event.agents.errored',
    data: { workflowRunId, error: message, code: code === 'budget_exceeded' ? 402 : 500 },
  };
}
