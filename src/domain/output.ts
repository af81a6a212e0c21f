import { type JsonObject, parseJsonObject } from './json.js';
import { checkAgainst } from './json-schema.js';
import type { Reply } from './message.js';

/** How often a model is asked to mend an answer that doesn't fit the output schema, unless its agent says. */
export const DEFAULT_OUTPUT_RETRIES = 2;

export function outputInstructions(schema: JsonObject): string {
  return `Your final answer must be one JSON object and nothing else. It must fit this JSON Schema:\n${JSON.stringify(schema)}`;
}

/** The JSON object in a model's text, also from inside a code fence or a sentence. */
export function jsonIn(text: string): JsonObject | undefined {
  const fenced = /^```\w*\n([\s\S]*?)^```/m.exec(text)?.[1] ?? '';
  const braced = /^\s*\[/.test(fenced || text) ? '' : text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1);
  return parseJsonObject(text) ?? parseJsonObject(fenced) ?? parseJsonObject(braced);
}

/** Holds a final answer to the output schema: gives it with its `json`, or with the `objection` that the model is told. */
export function checkOutput(reply: Reply, schema: JsonObject | undefined): Reply {
  if (!schema || reply.calls.length > 0) return reply;
  const json = jsonIn(reply.text);
  const checked = json ? checkAgainst(schema, json, 'answer') : { problem: 'it is not a JSON object' };
  if (checked.problem === undefined) return { ...reply, json: checked.value };
  return { ...reply, objection: { by: 'schema', reason: checked.problem } };
}
