import { z } from 'zod';

const MAX_PAGE = 500;

const title = z.string().max(500).nullish();
const jsonObject = z.record(z.string(), z.unknown(), {
  error: ({ input }) => (input === undefined ? 'is required' : 'must be an object'),
});

export const invokeBody = z.strictObject({ input: jsonObject, title });
export const sessionBody = z.strictObject({ agent: z.string().min(1, 'must not be empty'), title });
export const messageBody = z.strictObject({ text: z.string().regex(/\S/, 'must not be empty') });

const pageSize = `must be a whole number from 1 to ${MAX_PAGE}, given once`;
export const listQuery = z.object({
  limit: z
    .string(pageSize)
    .regex(/^\d+$/, pageSize)
    .transform(Number)
    .pipe(z.number(pageSize).min(1, pageSize).max(MAX_PAGE, pageSize))
    .default(50),
});

const link = { $schema: z.string().describe('The address of the JSON Schema of this object') };
const tokens = z.int().min(0);
const dollars = z.number().min(0);
const byok = z.boolean().describe("The workspace's own model key is used");
const costKnown = z.literal(false).optional().describe('A price is unknown, and was counted as 0');

const usage = z.object({
  input_tokens: tokens.describe('Leaves out the tokens that were read from a cache or written to one'),
  output_tokens: tokens,
  cache_creation_input_tokens: tokens,
  cache_read_input_tokens: tokens,
});
export type BilledUsage = z.infer<typeof usage>;

const agent = z.object({
  slug: z.string(),
  name: z.string(),
  description: z.string(),
  model: z.string(),
  provisioned: z.boolean().describe("The agent's model and tools are configured"),
});
export type ListedAgent = z.infer<typeof agent>;

const session = z.object({
  ...link,
  id: z.uuid(),
  agent: z.string(),
  title: z.string(),
  model: z.string(),
  status: z.literal('active'),
  byok,
  cost_usd: dollars,
  cost_known: costKnown,
  created_at: z.iso.datetime(),
});
export type Session = z.infer<typeof session>;

const billedSession = session.extend({
  billed_input_tokens: tokens,
  billed_output_tokens: tokens,
  billed_cache_creation_tokens: tokens,
  billed_cache_read_tokens: tokens,
});
export type BilledSession = z.infer<typeof billedSession>;

const spent = { usage, running_seconds: z.number().min(0), cost_known: costKnown };

const invokeResult = z.object({
  findings: jsonObject,
  summary: z.string(),
  session_id: z.uuid(),
  model: z.string(),
  byok,
  cost_usd: dollars,
  ...spent,
});
export type InvokeResult = z.infer<typeof invokeResult>;

const messageResult = z.object({
  reply: z.string(),
  findings: jsonObject.optional(),
  turn_cost_usd: dollars,
  ...spent,
});
export type MessageResult = z.infer<typeof messageResult>;

const update = z.object({
  type: z.enum(['status', 'thinking', 'message', 'tool_use', 'tool_result', 'findings', 'usage', 'error']),
  tool: z.string().optional(),
  text: z.string().optional(),
  detail: z.string().optional(),
  elapsed: z.number().optional().describe('Seconds since the run was accepted'),
});
export type Update = z.infer<typeof update>;

export const failedFrame = z.object({ error: z.string() });

const fieldError = z.object({ location: z.string(), message: z.string(), value: z.unknown() });
export type FieldError = z.infer<typeof fieldError>;

const problem = z.object({
  ...link,
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  instance: z.string(),
  errors: z.array(fieldError.extend({ field: z.string().describe('The same as location') })),
  error: z.string().describe('The same as detail'),
  message: z.string().describe('The same as detail'),
  code: z.string().describe('The cause, for programs'),
});
export type ProblemBody = z.infer<typeof problem>;

/** What this API sends, by the names under which the schemas are served. */
export const RESPONSES = {
  ListBuiltinAgentsResponse: z.object({ ...link, agents: z.array(agent) }),
  ListBuiltinAgentSessionsResponse: z.object({ ...link, sessions: z.array(session) }),
  SessionBody: session,
  GetBuiltinAgentSessionResponse: billedSession,
  InvokeResult: invokeResult,
  MessageResult: messageResult,
  Update: update,
  ErrorModel: problem,
};
