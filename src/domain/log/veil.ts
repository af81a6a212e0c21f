import type { ToolResult } from '../transcript/message.js';
import type { Failure } from './ending.js';
import type { InheritedEntry, RunEvent } from './event.js';

const KEPT_BACK = "This tool's result is kept from other workspaces";

/**
 * An event as the caller of another workspace's agent may be told of it: which tools were called and whether they
 * worked, and no more. Arguments are often copied from the instructions. A result may hold a tool's address, its headers
 * as a server echoes them, its code in a traceback, or the owner's data.
 */
export function veiledEvent(event: RunEvent): RunEvent {
  if (event.type === 'run_created') return { ...event, inherited: event.inherited?.map(veiledEntry) };
  if (event.type === 'wait_opened')
    return { ...event, wait: { ...event.wait, arguments: {}, cause: undefined, child: undefined } };
  if (event.type === 'wait_closed') {
    const resolution = { result: { status: 'ok', content: KEPT_BACK } } as const;
    return { ...event, resolution, others: event.others?.map(({ waitId }) => ({ waitId, resolution })) };
  }
  if (event.type === 'late_answer') return { ...event, result: veiledResult(event.result) };
  if (event.type === 'sub_agent_reported')
    return { ...event, report: { ...event.report, approvals: [], result: undefined } };
  return event.type === 'model_finished' || event.type === 'tool_finished' ? veiledEntry(event) : event;
}

function veiledResult({ status }: ToolResult): ToolResult {
  return { status, content: KEPT_BACK };
}

function veiledEntry<Entry extends InheritedEntry>(entry: Entry): Entry {
  if (entry.type === 'tool_finished') return { ...entry, result: veiledResult(entry.result) };
  if (entry.type !== 'model_finished') return entry;
  return {
    ...entry,
    reply: { ...entry.reply, calls: entry.reply.calls.map((call) => ({ ...call, arguments: '{}' })) },
  };
}

/** All that the caller of another workspace's agent is told of a failure, whose own words may quote what is the owner's. */
export function veiled({ code }: Failure): Failure {
  return { code, message: `The agent's run failed (${code}). The details are kept from other workspaces` };
}
