import { stringifyJson } from '../json/json.js';
import type { TranscriptEntry } from '../log/event.js';
import type { RunState } from '../log/run-state.js';
import { nameOf, needsApproval, type RunTool } from '../tools/tool-definition.js';
import { type OpenWaits, type PublicCall, type PublicMessage, type PublicTool, publicCall } from './event.js';

/* The public forms of the parts of a run's state. */

export function publicTools(tools: RunTool[]): PublicTool[] {
  return tools.map((tool) => ({
    name: nameOf(tool),
    type: tool.type === 'mcp_tool' ? 'mcp' : tool.type,
    needsApproval: needsApproval(tool),
  }));
}

type SaidEntry = Exclude<TranscriptEntry, { type: 'summary' }>;

/** A summary is for the model alone. Callers read the whole transcript. */
export function withoutSummaries(entries: TranscriptEntry[]): SaidEntry[] {
  return entries.filter((entry) => entry.type !== 'summary');
}

/** The transcript from position `from` on. A result names a call before it, so `from` must not part the two. */
export function publicMessages(entries: SaidEntry[], from = 0): PublicMessage[] {
  const calls = new Map<string, PublicCall>();
  return entries.slice(from).map((entry, offset): PublicMessage => {
    const index = from + offset + 1;
    if (entry.type === 'message') return { index, role: 'user', text: entry.text };
    if (entry.type === 'tool_finished') {
      const { status, content } = entry.result;
      return {
        index,
        role: 'tool',
        call: calls.get(entry.callId) ?? lostCall(entry.callId),
        result: { status, content },
      };
    }
    const made = entry.reply.calls.map(publicCall);
    for (const call of made) calls.set(call.id, call);
    return { index, role: 'assistant', text: entry.reply.text, calls: made };
  });
}

export function openWaits({ ending, isPaused, waits }: RunState): OpenWaits {
  const approvals = ending ? [] : waits.approvals.filter(({ resolution }) => !resolution);
  const forClient = isPaused && approvals.length === 0 ? waits.open.filter(({ kind }) => kind === 'client') : [];
  const clientCalls = forClient.map(({ callId, providerId, tool, arguments: input }) => {
    return { id: callId, providerId, name: tool, arguments: stringifyJson(input), input };
  });
  return { approvals, clientCalls };
}

/** Whether all that a run waits for is an operator's connecting an MCP server. Its caller then has nothing to answer. */
export function awaitsOnlyConnection(state: RunState): boolean {
  if (!state.isPaused || state.isSuspended || state.waits.awaitedServers.length === 0) return false;
  const { approvals, clientCalls } = openWaits(state);
  return approvals.length + clientCalls.length === 0;
}

/** Stands in for a call whose reply is lost from a damaged log. */
export function lostCall(id: string): PublicCall {
  return publicCall({ id, providerId: id, name: 'unknown', arguments: '{}' });
}
