import {
  asksWhenUnknown,
  effectOf,
  findTool,
  needsApproval,
  type RunTool,
  usesSandbox,
} from '../tools/tool-definition.js';
import type { Reply, ToolCall, ToolResult } from '../transcript/message.js';
import type { Waits } from './waits.js';

/** The part of a run's state that says which of its calls can be made. */
interface CallState {
  tools: RunTool[];
  replies: Reply[];
  results: ReadonlyMap<string, ToolResult>;
  waits: Waits;
  isSuspended: boolean;
}

export function isSandboxed({ tools }: CallState, call: ToolCall): boolean {
  const tool = findTool(tools, call.name);
  return tool !== undefined && usesSandbox(tool);
}

/** The calls of the last reply that have no result and wait for nothing. Those in the sandbox wait behind each other. */
export function readyCalls(state: CallState): ToolCall[] {
  let isSandboxBlocked = false;
  return (state.replies.at(-1)?.calls ?? []).filter((call) => {
    if (state.results.has(call.id)) return false;
    const isBlocked = state.waits.blocks(call.id);
    if (!isSandboxed(state, call)) return !isBlocked;
    isSandboxBlocked ||= isBlocked;
    return !isSandboxBlocked;
  });
}

/** Whether nothing can happen in the run, or in its sub-agents, until a person or a client acts. */
export function isBlocked(state: CallState): boolean {
  if (state.isSuspended) return true;
  const { open, hasSubAgentAtWork } = state.waits;
  return open.length > 0 && !hasSubAgentAtWork && readyCalls(state).length === 0;
}

/** The workflow makes sandbox calls in order, but one that has waited may be ready again before its turn has come round. */
export function mayGoNow(state: CallState, call: ToolCall): boolean {
  const ready = readyCalls(state);
  return isSandboxed(state, call) ? ready.find((other) => isSandboxed(state, other)) === call : ready.includes(call);
}

/** Whether a call of the named tool may come to wait for a person, a client, a sub-agent or a connection. */
export function mayWait({ tools }: CallState, name: string): boolean {
  const tool = findTool(tools, name);
  if (!tool) return false;
  const mayLapse = tool.type === 'mcp_tool' && tool.server.oauth === true;
  return mayLapse || effectOf(tool).kind === 'waits' || needsApproval(tool) || asksWhenUnknown(tool);
}
