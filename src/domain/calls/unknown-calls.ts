import { createHash } from 'node:crypto';
import { canonicalJson, parseJsonObject } from '../json/json.js';
import type { RunState } from '../log/run-state.js';
import { checkAgainst, objectSchema } from '../schema/json-schema.js';
import { effectOf, findTool, type RunTool } from '../tools/tool-definition.js';
import type { ToolCall } from '../transcript/message.js';
import { resultOf } from './wait.js';

/** Whether a call is a request to another service that must not be sent twice. */
export function isSentOnce(tool: RunTool | undefined): boolean {
  return tool !== undefined && effectOf(tool).kind === 'once';
}

/** The calls of a run that would have an unknown outcome if it ended now: those that have one, and those in flight. */
export function unknownCallsOf(state: RunState): ToolCall[] {
  const { conversation, unknownCallIds, waits, tools } = state;
  const isUnsettled = ({ id }: ToolCall): boolean => {
    const waited = waits.latestOf(id);
    return state.isInFlight(id) && ((waited && resultOf(waited)?.status) ?? 'unknown') === 'unknown';
  };
  return [
    ...conversation.unknownCalls.filter(({ id }) => unknownCallIds.has(id)),
    ...(state.replies.at(-1)?.calls ?? []).filter(isUnsettled),
  ].filter(({ name }) => isSentOnce(findTool(tools, name)));
}

/**
 * Two calls are the same if they share a fingerprint: they have the same arguments, and their tools the same name or the
 * same address. So it holds across agents that name one tool differently. A fingerprint holds none of the call's content.
 */
export function fingerprintsOf(tools: RunTool[], { name, arguments: text }: ToolCall): string[] {
  const tool = findTool(tools, name);
  const given = parseJsonObject(text);
  const effect = tool && effectOf(tool);
  if (effect?.kind !== 'once' || !given) return [];
  // An argument that is left to its default is the same as one that is spelt out.
  const checked =
    objectSchema.safeParse(effect.parameters).success &&
    checkAgainst(effect.parameters, given, 'arguments', { hasPassed: true });
  const args = checked && checked.problem === undefined ? checked.value : given;
  return [name, effect.target].map((target) =>
    createHash('sha256')
      .update(canonicalJson([target, args]))
      .digest('base64url'),
  );
}
