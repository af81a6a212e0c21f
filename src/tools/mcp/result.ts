import {
  canonicalJson,
  isJsonObject,
  type JsonObject,
  nestsDeeperThan,
  parseStructure,
  stringifyJson,
  TOO_MANY_NUMBERS,
} from '../../domain/json/json.js';
import type { CallOutcome } from '../tool.js';
import { OVER_NUMBER_LIMIT } from './exact-messages.js';

/** Writing JSON takes stack for each level. */
const MAX_RESULT_DEPTH = 1_000;

/** What a model is given of an MCP tool's result. The call was made, so no part that is out of place makes it a failure. */
export function outcomeOf({ content, structuredContent, isError }: JsonObject): CallOutcome {
  const parts = [content].flat().filter(isJsonObject);
  const texts = parts.map(describePart);
  const lines = [...describeStructure(structuredContent, texts), ...texts];
  const images = parts
    .map(({ resource, ...part }) => (isJsonObject(resource) ? { ...resource, data: resource.blob } : part))
    .flatMap(({ data, mimeType }: JsonObject) =>
      typeof data === 'string' && textOf(mimeType).startsWith('image/') ? [Buffer.from(data, 'base64')] : [],
    );
  return {
    result: { status: isError === true ? 'error' : 'ok', content: lines.join('\n') || '(no output)' },
    ...(images.length > 0 && { images }),
  };
}

function describePart({ type, text, name, uri, resource, data, mimeType }: JsonObject): string {
  if (type === 'text') return textOf(text);
  if (type === 'resource_link') return `[${textOf(name)}: ${textOf(uri)}]`;
  if (isJsonObject(resource))
    return typeof resource.text === 'string' ? resource.text : `[${textOf(resource.uri)}, which is not text]`;
  if (typeof data === 'string') return `[${Buffer.byteLength(data, 'base64')} bytes of ${textOf(mimeType)}]`;
  return `[a part of the unknown type "${textOf(type)}"]`;
}

/** Nothing if a text part says the same, which the specification asks of servers for the sake of older clients. */
function describeStructure(structure: unknown, texts: string[]): string[] {
  if (structure === undefined || structure === null) return [];
  if (structure === OVER_NUMBER_LIMIT) return [`[a result that ${TOO_MANY_NUMBERS}]`];
  if (nestsDeeperThan(structure, MAX_RESULT_DEPTH))
    return [`[a result that is nested deeper than the limit of ${MAX_RESULT_DEPTH} levels]`];
  // Before 2026-07-28 it had to be an object, so the SDKs wrap any other value as `{result}`.
  const isWrapped = isJsonObject(structure) && Object.keys(structure).join() === 'result';
  const forms = (isWrapped ? [structure, structure.result] : [structure]).map(canonicalJson);
  const repeats = (text: string): boolean =>
    [text, canonicalJson(text), canonicalJson(parseStructure(text) ?? text)].some((form) => forms.includes(form));
  return texts.some(repeats) ? [] : [stringifyJson(structure)];
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
