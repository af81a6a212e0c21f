import {
  hasTooManyNumbers,
  type JsonObject,
  limitPassedBy,
  parseJsonObject,
  parseStructure,
  stringifyJson,
  TOO_MANY_NUMBERS,
} from '../json/json.js';
import { checkAgainst } from '../schema/json-schema.js';
import type { Reply } from '../transcript/message.js';

/** How often a model is asked to mend an answer that doesn't fit the output schema, unless its agent says. */
export const DEFAULT_OUTPUT_RETRIES = 2;

/** Only this many of a text's last code fences are read, since each one that isn't JSON costs an exception. */
const MAX_FENCES = 100;

export function outputInstructions(schema: JsonObject): string {
  return `Your final answer must be one JSON object and nothing else. It must fit this JSON Schema:\n${stringifyJson(schema)}`;
}

/** The last JSON object in a model's text, also from inside a code fence or a sentence, but not from its thinking aloud. */
export function jsonIn(whole: string): JsonObject | undefined {
  return candidatesIn(whole)?.map(parseJsonObject).find(Boolean);
}

/** Undefined if the code fences together hold too many numbers to be read. */
function candidatesIn(whole: string): string[] | undefined {
  const text = whole.replace(/^\s*(<think>|\[THINK\])[\s\S]*?(<\/think>|\[\/THINK\])/, '');
  const fenced = Array.from(text.matchAll(/^```\w*\n([\s\S]*?)^```/gm), ([, code = '']) => code)
    .filter((code) => /^\s*[[{]/.test(code))
    .slice(-MAX_FENCES)
    .reverse();
  if (hasTooManyNumbers(fenced)) return undefined;
  const isArray = [text, ...fenced].some((part) => Array.isArray(parseStructure(part)));
  return [text, ...fenced, isArray ? '' : betweenBraces(text)];
}

function whyNoJsonIn(text: string): string {
  const candidates = candidatesIn(text);
  const limit = candidates ? candidates.map(limitPassedBy).find(Boolean) : TOO_MANY_NUMBERS;
  return `it ${limit ?? 'is not a JSON object'}`;
}

export function betweenBraces(text: string): string {
  return text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1);
}

/** Holds a final answer to the output schema: gives it with its `json`, or with the `objection` that the model is told. */
export function checkOutput(reply: Reply, schema: JsonObject | undefined): Reply {
  if (!schema || reply.calls.length > 0) return reply;
  const json = jsonIn(reply.text);
  const checked = json ? checkAgainst(schema, json, 'answer') : { problem: whyNoJsonIn(reply.text) };
  if (checked.problem === undefined) return { ...reply, json: checked.value };
  return { ...reply, objection: { by: 'schema', reason: checked.problem } };
}
