import { z } from 'zod';
import { approvalRule } from './requests.js';

/* The vendor's client refuses `null` in an optional field, and an event of a type that it doesn't know. */

const object = z.record(z.string(), z.unknown());
const string = z.string();

export const part = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('text'), text: string }),
  z.object({
    kind: z.literal('file'),
    file: z.object({ uri: string, bytes: string, mimeType: string, name: string }).partial(),
  }),
  z.object({ kind: z.literal('tool_call'), tool_name: string, tool_call_id: string, arguments: object }),
  z.object({ kind: z.literal('tool_result'), tool_call_id: string, result: z.unknown().optional() }),
  z.object({ kind: z.literal('error'), error: string }),
]);
export type Part = z.infer<typeof part>;

const message = z.object({
  messageId: string,
  role: z.enum(['user', 'agent', 'tool']),
  parts: z.array(part),
  metadata: object,
});
export type Message = z.infer<typeof message>;

const toolView = z.object({
  id: string,
  key: string,
  action_type: string,
  display_name: string,
  description: string.optional(),
  requires_approval: z.boolean(),
});
export type ToolView = z.infer<typeof toolView>;

const functionCall = z.object({
  id: string,
  type: z.literal('function'),
  function: z.object({ name: string, arguments: string }),
});
export type FunctionCall = z.infer<typeof functionCall>;

const usage = z.object({
  prompt_tokens: z.number(),
  completion_tokens: z.number(),
  total_tokens: z.number(),
  prompt_tokens_details: z.object({ cached_tokens: z.number().nullable() }),
  completion_tokens_details: z.object({ reasoning_tokens: z.number().nullable() }),
});
export type UsageView = z.infer<typeof usage>;

const ofRun = { workflowRunId: string };
const ofAction = { agent_id: string, action_id: string, agent_tool_call_id: string };
const ofExecution = {
  ...ofRun,
  action_type: string,
  tool_execution_context: z.object({
    action_id: string,
    agent_tool_call_id: string,
    workspace_id: string,
    agent_manifest_id: string,
    agent_execution_id: string,
    product: z.literal('agents'),
    memory: z.object({ entity_id: string }).optional(),
  }),
};

function event<Type extends string, Data extends z.ZodRawShape>(
  type: Type,
  data: Data,
): z.ZodObject<{ type: z.ZodLiteral<Type>; data: z.ZodObject<Data>; timestamp: z.ZodISODateTime }> {
  return z.object({ type: z.literal(type), data: z.object(data), timestamp: z.iso.datetime() });
}

export const streamEvent = z.discriminatedUnion('type', [
  event('agents.execution_started', {
    agent_task_id: string,
    agent_manifest_id: string,
    agent_key: string,
    workspace_id: string,
    trace_id: string,
  }),
  event('event.agents.started', {
    ...ofRun,
    inputMessage: message.partial({ messageId: true }),
    modelId: string,
    instructions: string,
    system_prompt: string,
    settings: z.object({
      max_iterations: z.int(),
      max_execution_time: z.int(),
      max_cost: z.number(),
      tool_approval_required: approvalRule,
      tools: z.array(toolView),
    }),
    agent_manifest_id: string,
    agent_key: string,
    variables: object,
    is_continuation: z.boolean(),
  }),
  event('event.agents.thought', {
    agent_id: string,
    message_difference: z.record(
      string,
      message.extend({ agent_id: string, agent_execution_id: string, workspace_id: string, index: z.int() }),
    ),
    choice: z.object({
      finish_reason: z.enum(['stop', 'tool_calls']),
      index: z.int(),
      message: z.object({
        role: z.literal('assistant'),
        content: string.nullable(),
        tool_calls: z.array(functionCall).optional(),
      }),
    }),
    choiceIndex: z.int(),
    iteration: z.int(),
    accumulated_execution_time: z.number(),
    usage: usage.optional(),
  }),
  event('event.agents.execution_named', { name: string, agent_manifest_id: string }),
  event('event.agents.action_review_requested', {
    ...ofAction,
    requires_approval: z.boolean(),
    tool: toolView,
    input: object,
    unknown_outcome: string.optional(),
  }),
  event('event.agents.execution_review_required', {}),
  event('event.agents.action_reviewed', {
    ...ofRun,
    ...ofAction,
    review: z.enum(['approved', 'rejected']),
    review_source: z.enum(['user', 'automatic']),
    reviewed_by_id: string,
  }),
  event('event.agents.execution_reviewed', {}),
  event('event.workflow_events.tool_execution_started', {
    ...ofExecution,
    tool_id: string,
    tool_key: string,
    tool_display_name: string,
    tool_arguments: object,
  }),
  event('event.workflow_events.tool_execution_finished', { ...ofExecution, result: z.unknown() }),
  event('event.workflow_events.tool_execution_failed', {
    ...ofExecution,
    error: z.union([string, z.object({ message: string })]),
  }),
  event('event.agents.handed_off', { agent_id: string, input: string }),
  event('event.agents.inactive', {
    ...ofRun,
    last_message: string,
    last_message_full: message.partial({ messageId: true }),
    finish_reason: z.enum(['stop', 'function_call', 'max_iterations']),
    pending_tool_calls: z.array(functionCall).optional(),
    usage: usage.optional(),
  }),
  event('event.agents.errored', { ...ofRun, error: string, code: z.int() }),
  event('agents.timeout', { message: string }),
  event('agents.error', { error: string, code: string }),
]);
export type StreamEvent = z.infer<typeof streamEvent>;

type Untimed<Event> = Event extends unknown ? Omit<Event, 'timestamp'> : never;
/** An event without its timestamp. */
export type UntimedEvent = Untimed<StreamEvent>;
export type DataOf<Type extends StreamEvent['type']> = Extract<StreamEvent, { type: Type }>['data'];

const taskMessage = message.extend({ kind: z.literal('message'), taskId: string, contextId: string });

export const taskView = z.object({
  id: string,
  contextId: string,
  kind: z.literal('task'),
  status: z.object({
    state: z.enum(['submitted', 'working', 'input-required', 'completed', 'failed', 'canceled']),
    timestamp: z.iso.datetime().optional(),
    message: taskMessage.optional(),
  }),
  messages: z.array(taskMessage),
  metadata: z.object({
    run_id: string,
    agent_manifest_id: string,
    agent_key: string,
    error_code: string.optional(),
    pending_tool_calls: z.array(functionCall),
    pending_actions: z.array(
      z.object({ action_id: string, tool_name: string, input: object, unknown_outcome: string.optional() }),
    ),
  }),
});
export type TaskView = z.infer<typeof taskView>;

export const reviewView = z.object({ action_id: string, review: string, feedback: string.optional() });
