import type { Failure } from '../log/ending.js';
import type { CallResult, OpenWaits, PublicCall, PublicReply, SegmentEvent } from './event.js';

/*
 * The caller of another workspace's agent learns which tools were called and whether they worked, and no more. Arguments
 * are often copied from the instructions. A result may hold a tool's address, its headers as a server echoes them, its
 * code in a traceback, or the owner's data. Approvals and transcripts are the owner's alone.
 *
 * The values of secrets are removed before anything is logged: see `calls/redact.ts`.
 */

/** Who reads a run: the workspace that owns its agent, or another one that has called that agent. */
export type Audience = 'owner' | 'caller';

/** `reader` is a workspace's id: by default that of the run's own. */
export function audienceOf(run: { workspaceId: string; ownerId?: string }, reader = run.workspaceId): Audience {
  return (run.ownerId ?? run.workspaceId) === reader ? 'owner' : 'caller';
}

export function redactEvents<Event extends SegmentEvent>(audience: Audience, events: Event[]): Event[] {
  if (audience === 'owner') return events;
  return events.flatMap((event) => {
    const fields = redactedFields(event);
    return fields ? [{ ...event, ...fields, isRedacted: true }] : [];
  });
}

export function redactWaits(audience: Audience, waits: OpenWaits): OpenWaits {
  return audience === 'owner' ? waits : { approvals: [], clientCalls: waits.clientCalls.map(redactCall) };
}

/** A failure's message may quote what is the owner's. This is applied when the ending is written, for every reader. */
export function redactFailure({ code }: Failure): Failure {
  return { code, message: `The agent's run failed (${code}). The details are kept from other workspaces` };
}

/** The fields to replace, or null to drop the event. There is no default, so a new type must be decided here. */
function redactedFields(event: SegmentEvent): Partial<SegmentEvent> | null {
  switch (event.type) {
    case 'run_started':
      return { calls: event.calls.map(redactCall) };
    case 'reply':
      return { reply: redactReply(event.reply) };
    case 'call_started':
      return { call: redactCall(event.call), input: {} };
    case 'call_finished':
      return { call: redactCall(event.call), result: redactResult(event.result) };
    case 'call_waiting':
      return { call: redactCall(event.call), subAgent: undefined };
    case 'segment_started':
      return { setup: { ...event.setup, entityId: undefined, message: '', tools: [] } };
    case 'turn_finished':
      return { turn: { ...event.turn, reply: redactReply(event.turn.reply), messages: [] } };
    case 'run_waiting':
      return redactWaits('caller', event);
    case 'approval_requested':
    case 'approval_decided':
    case 'tools_changed':
      return null;
    case 'run_queued':
    case 'model_started':
    case 'text_delta':
    case 'text_voided':
    case 'evaluation_started':
    case 'run_ended':
      return {};
  }
}

function redactReply(reply: PublicReply): PublicReply {
  return { ...reply, calls: reply.calls.map(redactCall) };
}

function redactCall(call: PublicCall): PublicCall {
  return { ...call, arguments: '{}', input: {} };
}

function redactResult({ status }: CallResult): CallResult {
  return { status, content: "This tool's result is kept from other workspaces" };
}
