import { z } from 'zod';
import type { JsonObject } from '../../../domain/json/json.js';
import { objectSchema } from '../../../domain/schema/json-schema.js';
import { toolName } from '../../../domain/tools/common-keys.js';
import { freeToolName } from '../../../domain/tools/run-tools.js';
import { headers, url } from './address.js';
import { http, timeoutMs } from './http-tool.js';
import { harmless, unsupported } from './unsupported.js';

/** The engine has each of these under the same name. */
const BUILT_IN = [
  'current_date',
  'google_search',
  'web_scraper',
  'code_interpreter',
  'retrieve_agents',
  'call_sub_agent',
  'retrieve_memory_stores',
  'query_memory_store',
  'write_memory_store',
  'delete_memory_document',
  'retrieve_knowledge_bases',
  'query_knowledge_base',
] as const;
const TYPES = [...BUILT_IN, 'function', 'json_schema', 'http', 'code', 'mcp'].join(', ');

const everyTool = {
  id: harmless,
  _id: harmless,
  key: z.string().min(1).optional(),
  display_name: z.string().optional(),
  description: z.string().optional(),
  requires_approval: z.boolean().optional(),
};
const keyed = { ...everyTool, key: z.string().min(1), timeout: timeoutMs };
// Arguments are always checked against the schema, so `strict` adds nothing.
const named = { name: toolName, description: z.string().optional(), strict: harmless };

export const tool = z.discriminatedUnion(
  'type',
  [
    z.strictObject({ type: z.literal(BUILT_IN), ...everyTool, configuration: unsupported() }),
    z.strictObject({
      type: z.literal('function'),
      ...everyTool,
      function: z.strictObject({ ...named, parameters: objectSchema.optional() }),
    }),
    z.strictObject({
      type: z.literal('json_schema'),
      ...everyTool,
      json_schema: z.strictObject({ ...named, schema: objectSchema }),
    }),
    z.strictObject({ type: z.literal('http'), ...keyed, http }),
    z.strictObject({
      type: z.literal('code'),
      ...keyed,
      code_tool: z.strictObject({
        language: z.literal('python'),
        code: z.string(),
        parameters: objectSchema.optional(),
      }),
    }),
    z.strictObject({
      type: z.literal('mcp'),
      ...everyTool,
      mcp: z.strictObject({
        server_url: url,
        headers,
        // The server is asked for their schemas, and for its transport.
        tools: z.array(z.object({ name: z.string().min(1) })).default([]),
        connection_type: harmless,
      }),
    }),
  ],
  {
    error: (issue) =>
      issue.code === 'invalid_union'
        ? `${JSON.stringify((issue.input as JsonObject).type ?? null)} is not a tool type; use one of ${TYPES}`
        : undefined,
  },
);
export type Tool = z.infer<typeof tool>;

/** The tool's entry in an agent file, without `requiresApproval`. */
export function toolEntryOf(given: Tool): JsonObject {
  const { type, description } = given;
  switch (given.type) {
    case 'function': {
      const { name, parameters, description: own = description } = given.function;
      return { type, name, description: own, parameters };
    }
    case 'json_schema': {
      const { name, schema, description: own = description } = given.json_schema;
      return { type, name, description: own, parameters: schema };
    }
    case 'http': {
      const { key, http, timeout = http.timeoutMs } = given;
      return { type, name: freeToolName(key, []), description, ...http, timeoutMs: timeout };
    }
    case 'code': {
      const { code, parameters } = given.code_tool;
      return { type, name: freeToolName(given.key, []), description, code, parameters, timeoutMs: given.timeout };
    }
    case 'mcp': {
      const { server_url, headers, tools } = given.mcp;
      return { type, url: server_url, headers, tools: tools.length > 0 ? tools.map(({ name }) => name) : undefined };
    }
    default:
      return { type, description };
  }
}
