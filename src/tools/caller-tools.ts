import { type JsonObject, stringifyJson } from '../domain/json/json.js';
import type { Tool } from './tool.js';

export function functionTool({ parameters }: { parameters: JsonObject }): Tool {
  return {
    description: 'Asks the caller to run a function.',
    parameters,
    call: async () => ({ wait: { kind: 'client' } }),
  };
}

export function jsonSchemaTool({ parameters }: { parameters: JsonObject }): Tool {
  return {
    description: 'Hands structured data to the caller.',
    parameters,
    call: async (args) => ({ result: { status: 'ok', content: stringifyJson(args) } }),
  };
}
