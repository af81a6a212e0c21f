import { z } from 'zod';
import { isJsonObject, type JsonObject } from '../json/json.js';

export const DEMO_MODEL = 'demo';

export const providerName = z
  .string()
  .regex(/^[a-z0-9._-]{1,64}$/, 'must be lower-case letters, digits, ".", "_" or "-"');
export const modelName = z.string().regex(/^(demo|[a-z0-9._-]+\/\S+)$/, 'must be "demo" or "<provider>/<model>"');

/** OpenAI's two protocols: Chat Completions, and the Responses API. */
export const providerApi = z.enum(['chat', 'responses']);
export type ProviderApi = z.infer<typeof providerApi>;

/** A workspace's own account with a provider. */
export interface ProviderAccount {
  apiKey: string;
  baseUrl?: string;
  api?: ProviderApi;
}

/** The fields of a request that the engine depends on, or that would make its cost other than what is reported. */
const OWN_FIELDS = ['model', 'models', 'messages', 'system', 'tools', 'stream', 'stream_options', 'n'];

const parameters = z.strictObject({
  temperature: z.number().min(0).max(2).optional(),
  topP: z.number().min(0).max(1).optional(),
  maxTokens: z.int().positive().optional(),
  stop: z.array(z.string().min(1)).optional(),
  seed: z.int().optional(),
  frequencyPenalty: z.number().min(-2).max(2).optional(),
  presencePenalty: z.number().min(-2).max(2).optional(),
  reasoningEffort: z.enum(['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max']).optional(),
  /** Added to the request's body as it is. */
  extra: z
    .custom<JsonObject>(isJsonObject, 'must be an object')
    .superRefine((extra, context) => {
      for (const field of OWN_FIELDS.filter((field) => Object.hasOwn(extra, field))) {
        context.addIssue({ code: 'custom', path: [field], message: 'is set by Holdfast' });
      }
    })
    .optional(),
});
export type ModelParameters = z.infer<typeof parameters>;

const configuredModel = z.strictObject({
  name: modelName,
  parameters: parameters.optional(),
  retry: z
    .strictObject({
      attempts: z.int().min(1).max(20).optional(),
      backoffMs: z.int().min(0).max(600_000).optional(),
      /** The HTTP statuses that are worth another attempt, in place of the usual ones. */
      onStatus: z.array(z.int().min(400).max(599)).optional(),
    })
    .optional(),
});
export type ModelChoice = z.infer<typeof configuredModel>;

/** A model in an agent file: its name alone, or with settings. */
export const modelEntry = z.union([modelName, configuredModel], {
  error: "must be a model's name, or {name, parameters, retry}",
});

export function choiceOf(entry: z.infer<typeof modelEntry>): ModelChoice {
  return typeof entry === 'string' ? { name: entry } : entry;
}

/** What a provider may turn out not to take. A request can be made without any of these. */
export const feature = z.enum(['attachments', 'pdfs', 'json_mode', 'reasoning', 'block_binding']);
export type Feature = z.infer<typeof feature>;

/** What a provider's refusals have shown of the images that it takes. */
export const learnedImageLimits = z.object({
  /** It takes only smaller images than its published limits allow. */
  small: z.literal(true).optional(),
  maxCount: z.int().optional(),
  /** The hashes of images that are not to be sent. */
  dropped: z.array(z.string()).optional(),
});
export type LearnedImageLimits = z.infer<typeof learnedImageLimits>;
