import type { WaitRecord } from '../../../domain/calls/wait.js';
import { parseJsonObject } from '../../../domain/json/json.js';
import type { ToolCall, ToolResult } from '../../../domain/transcript/message.js';
import { resultOf } from './messages.js';
import type { DataOf, News, ToolView } from './responses.js';
import type { Telling } from './telling.js';
import { toolViewOf } from './tool-view.js';

/** Who decides when no person does: an expiry, or the end of a sub-agent's run. */
const AUTOMATIC = ['expiry', 'holdfast'];

type Execution = Omit<DataOf<'event.workflow_events.tool_execution_finished'>, 'result'>;

/** Tells of a run's tool calls and their reviews. Each is requested and started once, however often a worker claims it. */
export class Actions {
  private readonly requested = new Set<string>();
  private readonly begun = new Set<string>();
  private readonly reviewed = new Set<string>();

  constructor(private readonly telling: Telling) {}

  started(callId: string): News[] {
    const call = this.callOf(callId);
    if (!call || this.begun.has(callId)) return [];
    this.begun.add(callId);
    const { id, key, display_name } = this.toolOf(call.name);
    const tool_arguments =
      this.telling.state.waits.latestOf(callId)?.arguments ?? parseJsonObject(call.arguments) ?? {};
    const data = {
      tool_id: id,
      tool_key: key,
      tool_display_name: display_name,
      tool_arguments,
      ...this.execution(call),
    };
    return [...this.request(call), { type: 'event.workflow_events.tool_execution_started', data }];
  }

  finished(callId: string, result: ToolResult): News[] {
    const call = this.callOf(callId);
    // Its review has said all there is to say of a call that was rejected.
    if (!call || result.status === 'rejected') return [];
    const execution = this.execution(call);
    const error = this.telling.isVendorClient ? { message: result.content } : result.content;
    return [
      ...this.request(call),
      result.status === 'ok'
        ? {
            type: 'event.workflow_events.tool_execution_finished',
            data: { result: resultOf(call.name, result), ...execution },
          }
        : { type: 'event.workflow_events.tool_execution_failed', data: { error, ...execution } },
    ];
  }

  /** What is new among the calls that wait for a person, its sub-agents' included. */
  async reviews(): Promise<News[]> {
    const { row, state } = this.telling;
    const { approvals } = state.waits;
    const news: News[] = [];
    for (const record of approvals.filter(({ id }) => !this.reviewed.has(id))) {
      const { id, providerId, resolution } = record;
      if (this.requested.has(id) && !resolution) continue;
      const { agent_id, tool } = await this.originOf(record);
      const action = { agent_id, action_id: id, agent_tool_call_id: providerId };
      if (!this.requested.has(id)) {
        this.requested.add(id);
        const data = {
          ...action,
          requires_approval: true,
          tool,
          input: record.arguments,
          unknown_outcome: record.cause,
        };
        news.push(
          { type: 'event.agents.action_review_requested', data },
          { type: 'event.agents.execution_review_required', data: {} },
        );
      }
      if (!resolution || !('decision' in resolution)) continue;
      this.reviewed.add(id);
      const isAutomatic = AUTOMATIC.includes(resolution.by);
      news.push({
        type: 'event.agents.action_reviewed',
        data: {
          ...action,
          review: resolution.decision === 'reject' ? 'rejected' : 'approved',
          review_source: isAutomatic ? 'automatic' : 'user',
          reviewed_by_id: isAutomatic ? 'system' : resolution.by,
          workflowRunId: row._id,
        },
      });
    }
    const wasLast = news.length > 0 && approvals.every(({ resolution }) => resolution);
    return wasLast ? [...news, { type: 'event.agents.execution_reviewed', data: {} }] : news;
  }

  /** For a call that needs no review. One that does was requested under the same id when its wait began. */
  private request({ id, providerId, name, arguments: text }: ToolCall): News[] {
    if (this.requested.has(id)) return [];
    this.requested.add(id);
    const action = { agent_id: this.telling.row.agentId, action_id: id, agent_tool_call_id: providerId };
    const data = { ...action, requires_approval: false, tool: this.toolOf(name), input: parseJsonObject(text) ?? {} };
    return [{ type: 'event.agents.action_review_requested', data }];
  }

  private execution({ id, providerId, name }: ToolCall): Execution {
    const { row, state, taskId } = this.telling;
    const { entityId } = state.plan;
    return {
      workflowRunId: row._id,
      action_type: this.toolOf(name).action_type,
      tool_execution_context: {
        action_id: id,
        agent_tool_call_id: providerId,
        workspace_id: row.workspaceId,
        agent_manifest_id: row.agentId,
        agent_execution_id: taskId,
        product: 'agents',
        memory: entityId === undefined ? undefined : { entity_id: entityId },
      },
    };
  }

  private async originOf({ runId, tool, agent }: WaitRecord): Promise<{ agent_id: string; tool: ToolView }> {
    const { row, context } = this.telling;
    if (runId === row._id) return { agent_id: row.agentId, tool: this.toolOf(tool) };
    // A sub-agent's run may have been deleted since.
    const child = await context.runs.row(runId);
    const tools = child ? (await context.runs.state(runId)).tools : [];
    return { agent_id: child?.agentId ?? agent, tool: toolViewOf(tools, tool) };
  }

  private callOf(callId: string): ToolCall | undefined {
    return this.telling.state.replies.at(-1)?.calls.find(({ id }) => id === callId);
  }

  private toolOf(name: string): ToolView {
    return toolViewOf(this.telling.state.tools, name, this.telling.body);
  }
}
