import { z } from 'zod';
import { type ModelChoice, modelName } from '../../../domain/agent/model-choice.js';
import { isJsonObject, type JsonObject } from '../../../domain/json/json.js';
import { objectSchema } from '../../../domain/schema/json-schema.js';
import { harmless, unsupported } from './unsupported.js';

const responseFormat = z.discriminatedUnion('type', [
  z.object({ type: z.literal('text') }),
  z.object({ type: z.literal('json_object') }),
  z.object({ type: z.literal('json_schema'), json_schema: z.object({ schema: objectSchema }) }),
]);

const parameters = z.strictObject({
  temperature: z.number().min(0).max(2).nullish(),
  top_p: z.number().min(0).max(1).nullish(),
  max_tokens: z.int().positive().nullish(),
  max_completion_tokens: z.int().positive().nullish(),
  stop: z.union([z.string().min(1), z.array(z.string().min(1))]).nullish(),
  seed: z.int().nullish(),
  frequency_penalty: z.number().min(-2).max(2).nullish(),
  presence_penalty: z.number().min(-2).max(2).nullish(),
  reasoning_effort: z.enum(['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max']).optional(),
  response_format: responseFormat.optional(),
  top_k: z.number().nullish(),
  verbosity: z.string().optional(),
  thinking: z.looseObject({ type: z.enum(['enabled', 'adaptive', 'disabled']) }).optional(),
  parallel_tool_calls: z.boolean().optional(),
  tool_choice: z.literal('auto', 'only "auto" is supported').optional(),
  modalities: z.array(z.literal('text', 'only "text" is supported')).nullish(),
  fallbacks: unsupported('use fallback_models'),
  guardrails: unsupported(),
  plugins: unsupported(),
  load_balancer: unsupported(),
  timeout: unsupported('use settings.max_execution_time'),
  name: harmless,
  cache: harmless,
  cache_control: harmless,
  prompt_cache_key: harmless,
});

const configured = z.strictObject({
  id: modelName,
  parameters: parameters.optional(),
  retry: z
    .strictObject({
      count: z.int().min(0).max(5).default(3),
      on_codes: z.array(z.int().min(400).max(599)).optional(),
    })
    .optional(),
});

export const model = z.union([modelName, configured], {
  error: ({ input }) => (input === undefined ? 'is required' : "must be a model's id, or {id, parameters, retry}"),
});
export type Model = z.infer<typeof model>;

/** The model's entry in an agent file. */
export function modelEntryOf(given: Model): string | ModelChoice {
  if (typeof given === 'string') return given;
  const { id, parameters: wanted = {}, retry } = given;
  // The engine knows none of these, so they go to the provider as they are, unless they only state its default.
  const extra = {
    top_k: wanted.top_k ?? undefined,
    verbosity: wanted.verbosity,
    thinking: wanted.thinking?.type === 'disabled' ? undefined : wanted.thinking,
    parallel_tool_calls: wanted.parallel_tool_calls === false ? false : undefined,
  };
  const sent = Object.entries(extra).filter(([, value]) => value !== undefined);
  return {
    name: id,
    parameters: {
      temperature: wanted.temperature ?? undefined,
      topP: wanted.top_p ?? undefined,
      maxTokens: wanted.max_completion_tokens ?? wanted.max_tokens ?? undefined,
      stop: wanted.stop ? [wanted.stop].flat() : undefined,
      seed: wanted.seed ?? undefined,
      frequencyPenalty: wanted.frequency_penalty ?? undefined,
      presencePenalty: wanted.presence_penalty ?? undefined,
      reasoningEffort: wanted.reasoning_effort,
      extra: sent.length > 0 ? Object.fromEntries(sent) : undefined,
    },
    retry: retry && { attempts: retry.count + 1, onStatus: retry.on_codes },
  };
}

/** The output schema that its `response_format` asks for. */
export function outputSchemaOf(given: Model): JsonObject | undefined {
  const format = isJsonObject(given) ? given.parameters?.response_format : undefined;
  if (format?.type === 'json_schema') return format.json_schema.schema;
  return format?.type === 'json_object' ? { type: 'object' } : undefined;
}
