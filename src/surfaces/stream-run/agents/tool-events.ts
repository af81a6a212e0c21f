import type { Approval, EventOf, PublicCall } from '../../../domain/public/event.js';
import { resultOf } from './messages.js';
import type { DataOf, ToolView, UntimedEvent } from './responses.js';
import type { StreamContext } from './stream-context.js';
import { toolViewOf } from './tool-view.js';

/* Every call first sends `action_review_requested`, once: with its approval if it needs one, else as it starts or ends. */

/** Who decides when no person does: an expiry, or the end of a sub-agent's run. */
const AUTOMATIC = ['expiry', 'holdfast'];

type Execution = Omit<DataOf<'event.workflow_events.tool_execution_finished'>, 'result'>;

export function renderCallStart(context: StreamContext, event: EventOf<'call_started'>): UntimedEvent[] {
  const { call, input, neededApproval } = event;
  const { id, key, display_name } = toolOf(context, call.name);
  const tool = { tool_id: id, tool_key: key, tool_display_name: display_name, tool_arguments: input };
  return [
    ...(neededApproval ? [] : [renderRequest(context, call)]),
    { type: 'event.workflow_events.tool_execution_started', data: { ...tool, ...executionOf(context, call) } },
  ];
}

export function renderCallResult(context: StreamContext, event: EventOf<'call_finished'>): UntimedEvent[] {
  const { call, result, neededApproval, wasStarted } = event;
  // Its review has already said that it was rejected.
  if (result.status === 'rejected') return [];
  const execution = executionOf(context, call);
  const error = context.isVendorClient ? { message: result.content } : result.content;
  return [
    ...(neededApproval || wasStarted ? [] : [renderRequest(context, call)]),
    result.status === 'ok'
      ? {
          type: 'event.workflow_events.tool_execution_finished',
          data: { result: resultOf(call.name, result), ...execution },
        }
      : { type: 'event.workflow_events.tool_execution_failed', data: { error, ...execution } },
  ];
}

export async function renderApprovalRequest(context: StreamContext, approval: Approval): Promise<UntimedEvent[]> {
  const { action, tool } = await actionOf(context, approval);
  const data = { ...action, requires_approval: true, tool, input: approval.arguments, unknown_outcome: approval.cause };
  return [
    { type: 'event.agents.action_review_requested', data },
    { type: 'event.agents.execution_review_required', data: {} },
  ];
}

export async function renderDecision(
  context: StreamContext,
  event: EventOf<'approval_decided'>,
): Promise<UntimedEvent[]> {
  const { approval, decision, by, isLast } = event;
  const isAutomatic = AUTOMATIC.includes(by);
  const reviewed: UntimedEvent = {
    type: 'event.agents.action_reviewed',
    data: {
      ...(await actionOf(context, approval)).action,
      review: decision === 'reject' ? 'rejected' : 'approved',
      review_source: isAutomatic ? 'automatic' : 'user',
      reviewed_by_id: isAutomatic ? 'system' : by,
      workflowRunId: context.run._id,
    },
  };
  return isLast ? [reviewed, { type: 'event.agents.execution_reviewed', data: {} }] : [reviewed];
}

function renderRequest(context: StreamContext, { id, providerId, name, input }: PublicCall): UntimedEvent {
  const action = { agent_id: context.run.agentId, action_id: id, agent_tool_call_id: providerId };
  const data = { ...action, requires_approval: false, tool: toolOf(context, name), input };
  return { type: 'event.agents.action_review_requested', data };
}

function executionOf(context: StreamContext, { id, providerId, name }: PublicCall): Execution {
  const {
    run,
    taskId,
    setup: { entityId },
  } = context;
  return {
    workflowRunId: run._id,
    action_type: toolOf(context, name).action_type,
    tool_execution_context: {
      action_id: id,
      agent_tool_call_id: providerId,
      workspace_id: run.workspaceId,
      agent_manifest_id: run.agentId,
      agent_execution_id: taskId,
      product: 'agents',
      memory: entityId === undefined ? undefined : { entity_id: entityId },
    },
  };
}

async function actionOf(
  context: StreamContext,
  approval: Approval,
): Promise<{ action: { agent_id: string; action_id: string; agent_tool_call_id: string }; tool: ToolView }> {
  const { api, run } = context;
  const ids = { action_id: approval.id, agent_tool_call_id: approval.providerId };
  if (approval.runId === run._id)
    return { action: { agent_id: run.agentId, ...ids }, tool: toolOf(context, approval.tool) };
  const { agentId = approval.agent, tools = [] } = (await api.runs.subAgentOf(approval)) ?? {};
  return { action: { agent_id: agentId, ...ids }, tool: toolViewOf(tools, approval.tool) };
}

function toolOf({ setup, body }: StreamContext, name: string): ToolView {
  return toolViewOf(setup.tools, name, body);
}
