import { z } from 'zod';
import { isJsonObject } from '../../../domain/json/json.js';
import { jsonObject } from '../../../domain/json/json-object.js';
import { entityId, recallKey } from '../../../domain/recall/memory.js';
import { MAX_TOOLS } from '../../../domain/tools/tool-definition.js';
import { MAX_FILES } from '../../../files/upload-policy.js';
import { model } from './model.js';
import { tool } from './tools.js';
import { harmless, unsupported } from './unsupported.js';

const text = z.string().regex(/\S/, 'must not be empty');
const tags = z.array(z.string()).optional();
const agentKey = text.max(255);

const file = z
  .object({
    bytes: z.string().optional(),
    uri: z.string().optional(),
    mimeType: z.string().max(255).optional(),
    name: z.string().max(1_000).optional(),
  })
  .refine(({ bytes, uri }) => (bytes === undefined) !== (uri === undefined), 'must have either bytes or uri');
export type SentFile = z.infer<typeof file>;

const userPart = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('text'), text: z.string() }),
  z.object({ kind: z.literal('file'), file }),
]);
const toolPart = z.object({ kind: z.literal('tool_result'), tool_call_id: text, result: z.unknown().optional() });
const everyMessage = { messageId: z.string().optional(), metadata: jsonObject.default({}) };

const message = z.discriminatedUnion('role', [
  z.object({
    role: z.literal('user'),
    parts: z
      .array(userPart)
      .refine((parts) => parts.some((part) => part.kind === 'file' || /\S/.test(part.text)), 'must have text or a file')
      .refine(
        (parts) => parts.filter(({ kind }) => kind === 'file').length <= MAX_FILES,
        `may have ${MAX_FILES} files at most`,
      ),
    ...everyMessage,
  }),
  z.object({ role: z.literal('tool'), parts: z.array(toolPart).min(1), ...everyMessage }),
]);
export type UserMessage = Extract<z.infer<typeof message>, { role: 'user' }>;
export type ToolMessage = Extract<z.infer<typeof message>, { role: 'tool' }>;

const variables = jsonObject.superRefine((given, context) => {
  for (const [name] of Object.entries(given).filter(([, value]) => isJsonObject(value) && value.secret === true)) {
    const message = "a variable is stored in the clear; use {{secrets.NAME}} in a tool's URL or headers";
    context.addIssue({ code: 'custom', path: [name], message });
  }
});

const contact = z.looseObject({ id: text, display_name: z.string().optional(), email: z.string().optional(), tags });

/** The body of the routes that run an agent which exists. */
export const taskBody = z.strictObject({
  task_id: text.max(255).optional(),
  message,
  variables: variables.default({}),
  engine: z.literal('text', 'only "text" is supported').optional(),
  contact: contact.optional(),
  identity: contact.optional(),
  thread: z.object({ id: text, tags }).optional(),
  memory: z.strictObject({ entity_id: entityId }).optional(),
  metadata: jsonObject.optional(),
  configuration: z.strictObject({ blocking: z.boolean().optional() }).optional(),
  stream_timeout_seconds: z.number().min(1).max(3_600).default(1_800),
});
export type TaskBody = z.infer<typeof taskBody>;

export const approvalRule = z.enum(['all', 'respect_tool', 'none']);

/** The body of the routes that also define the agent. */
export const runBody = taskBody.extend({
  key: agentKey,
  model,
  fallback_models: z.array(model).max(10).default([]),
  role: text,
  instructions: text,
  description: text.optional(),
  system_prompt: text.nullish(),
  path: text,
  memory_stores: z.array(recallKey).max(20).default([]),
  knowledge_bases: z
    .array(z.strictObject({ knowledge_id: recallKey }))
    .max(20)
    .default([]),
  team_of_agents: z
    .array(z.strictObject({ key: agentKey, role: z.string().max(2_000).optional() }))
    .max(50)
    .default([]),
  settings: z.strictObject({
    tools: z.array(tool).max(MAX_TOOLS).default([]),
    // Not the vendor's `none`, under which a tool that asks for approval would run without it, unasked.
    tool_approval_required: approvalRule.default('respect_tool'),
    max_iterations: z.int().positive().default(100),
    max_execution_time: z.number().positive().default(600),
    max_cost: z.number().min(0).default(0),
    guardrails: unsupported(),
    evaluators: harmless,
    chat_exposed: harmless,
  }),
});
export type RunBody = z.infer<typeof runBody>;

export const reviewBody = z.strictObject({
  review: z.enum(['approved', 'rejected', 'happened', 'resend']),
  feedback: z.string().max(10_000).optional(),
});

export function definesAgent(body: TaskBody): body is RunBody {
  return 'settings' in body;
}
