import { readFile, stat } from 'node:fs/promises';
import { parseDocument } from 'yaml';
import { parseAgent } from '../domain/agent.js';
import { MB } from '../domain/bytes.js';
import { messageOf, Refusal } from '../domain/errors.js';
import { isJsonObject, type JsonObject, MAX_JSON_DEPTH, NestingGauge } from '../domain/json.js';
import { decodeConfiguration } from './decode-text.js';

const MAX_BYTES = MB;
const TOO_LARGE = 'it is over the limit of 1 MB for an agent file';

/** Reads and checks an agent file, YAML or JSON, in any encoding. Gives it as written, with no defaults filled in. */
export async function readAgentFile(path: string): Promise<{ slug: string }> {
  try {
    if ((await stat(path)).size > MAX_BYTES) throw new Error(TOO_LARGE);
    const document = parseAgentText(decodeConfiguration(await readFile(path)));
    return { ...document, slug: parseAgent(document).slug };
  } catch (error) {
    throw new Refusal('invalid_agent', `${path}: ${messageOf(error).trim()}`);
  }
}

/** The mapping that an agent file's text holds. It isn't checked against the schema. */
export function parseAgentText(text: string): JsonObject {
  try {
    if (Buffer.byteLength(text) > MAX_BYTES) throw new Error(TOO_LARGE);
    const document = parse(text);
    if (!isJsonObject(document)) throw new Error('it must hold a mapping, with at least slug and instructions');
    return document;
  } catch (error) {
    throw new Refusal('invalid_agent', messageOf(error).trim());
  }
}

function parse(text: string): unknown {
  const tooDeep = new Error(`it is nested deeper than the limit of ${MAX_JSON_DEPTH} levels`);
  if (/^\s*[[{]/.test(text) && !new NestingGauge().accepts(text)) throw tooDeep;
  // JSON is YAML too, and this parser says on which line a fault is.
  const document = parseDocument(text, { merge: true, logLevel: 'silent' });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw fault;
  const json = JSON.stringify(document.toJS());
  if (!new NestingGauge().accepts(json)) throw tooDeep;
  return JSON.parse(json);
}
