import { startOf } from '../../../domain/clip.js';
import type { EventOf, RunResult, RunSetup, TurnSummary } from '../../../domain/public/event.js';
import { systemPromptOf } from './definition.js';
import { answerParts, functionCallOf, renderMessage, usageOf } from './messages.js';
import { definesAgent, type TaskBody } from './requests.js';
import type { DataOf, Part, UntimedEvent } from './responses.js';
import type { StreamContext } from './stream-context.js';
import { toolViewOf } from './tool-view.js';

const NAME_CHARACTERS = 80;

/** The instructions are only ever the request's own: a key that may run an agent may not read it. */
export function renderStart({ run, taskId, agentKey, body }: StreamContext, setup: RunSetup): UntimedEvent[] {
  const agent = { agent_manifest_id: run.agentId, agent_key: agentKey };
  const defined = definesAgent(body) ? body : undefined;
  const { model, timeoutMs, maxIterations, maxCostUsd } = setup;
  const tools = setup.tools.filter(({ type }) => type !== 'read_more');
  return [
    {
      type: 'agents.execution_started',
      data: { agent_task_id: taskId, ...agent, workspace_id: run.workspaceId, trace_id: run._id },
    },
    {
      type: 'event.agents.started',
      data: {
        workflowRunId: run._id,
        inputMessage: { ...body.message, parts: echoedParts(body) },
        modelId: model,
        instructions: defined?.instructions ?? '',
        system_prompt: defined ? (defined.system_prompt ?? systemPromptOf(defined)) : '',
        settings: {
          max_iterations: maxIterations,
          max_execution_time: Math.ceil(timeoutMs / 1000),
          max_cost: maxCostUsd ?? 0,
          tool_approval_required: defined?.settings.tool_approval_required ?? 'respect_tool',
          tools: tools.map((tool) => toolViewOf(tools, tool.name, body)),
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

export function renderTurn(
  context: StreamContext,
  { number, reply, usage, workedMs, ...turn }: TurnSummary,
): UntimedEvent[] {
  const { run, taskId } = context;
  const messages = turn.messages.map((message) => renderMessage(taskId, message));
  const ids = { agent_id: run.agentId, agent_execution_id: taskId, workspace_id: run.workspaceId };
  const hasCalls = reply.calls.length > 0;

  const data: DataOf<'event.agents.thought'> = {
    agent_id: run.agentId,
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
    choiceIndex: messages.at(-1)?.index ?? 0,
    iteration: number,
    accumulated_execution_time: workedMs,
    usage: usageOf(usage),
  };
  return [{ type: 'event.agents.thought', data }, ...(number === 1 && !run.thread ? [renderName(context)] : [])];
}

function renderName({ run, setup }: StreamContext): UntimedEvent {
  const [firstLine = ''] = setup.message.trimStart().split('\n', 1);
  const name = startOf(firstLine, NAME_CHARACTERS).trim();
  return { type: 'event.agents.execution_named', data: { name, agent_manifest_id: run.agentId } };
}

export function renderWait(
  { run, api }: StreamContext,
  { text, clientCalls, usage }: EventOf<'run_waiting'>,
): UntimedEvent {
  return {
    type: 'event.agents.inactive',
    data: {
      workflowRunId: run._id,
      last_message: text,
      last_message_full: { role: 'agent', parts: answerParts(api.publicUrl, text, []), metadata: {} },
      finish_reason: 'function_call',
      pending_tool_calls: clientCalls.map(functionCallOf),
      usage: usageOf(usage),
    },
  };
}

export function renderEnding(
  { run, api }: StreamContext,
  { status, error, text, artifacts, usage }: RunResult,
): UntimedEvent {
  if (status === 'cancelled')
    return { type: 'agents.error', data: { error: 'The run was cancelled', code: 'CANCELLED' } };
  const workflowRunId = run._id;
  if (!error || error.code === 'max_iterations') {
    return {
      type: 'event.agents.inactive',
      data: {
        workflowRunId,
        last_message: text ?? '',
        last_message_full: { role: 'agent', parts: answerParts(api.publicUrl, text, artifacts), metadata: {} },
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
