import { readFile, stat } from 'node:fs/promises';
import { parseAgent } from '../domain/agent/agent.js';
import { MB } from '../domain/bytes.js';
import { decodeConfiguration } from '../domain/decode-text.js';
import { messageOf, Refusal } from '../domain/errors.js';
import { isJsonObject, type JsonObject } from '../domain/json/json.js';
import { parseYaml } from './yaml-value.js';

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
    const document = parseYaml(text, MAX_BYTES);
    if (!isJsonObject(document)) throw new Error('it must hold a mapping, with at least slug and instructions');
    return document;
  } catch (error) {
    throw new Refusal('invalid_agent', messageOf(error).trim());
  }
}
