import { z } from 'zod';
import { type RunFile, runFile } from './file.js';

const jsonObject = z.record(z.string(), z.unknown());

export const toolCall = z.object({
  /** Ours, and unique. It is also the call's `Idempotency-Key`. */
  id: z.string(),
  /** The provider's, which some reuse from turn to turn. It serves only to replay the transcript. */
  providerId: z.string(),
  name: z.string(),
  /** As the model wrote them, which need not be valid JSON. */
  arguments: z.string(),
  native: jsonObject.optional(),
});
export type ToolCall = z.infer<typeof toolCall>;

export type CallIds = Pick<ToolCall, 'id' | 'providerId'>;

/** A tool as a model is told of it. */
export const toolOffer = z.object({ name: z.string(), description: z.string(), parameters: jsonObject });
export type ToolOffer = z.infer<typeof toolOffer>;

/** Why an answer was sent back to the model. */
export const objection = z.object({ by: z.enum(['schema', 'evaluator']), reason: z.string() });
export type Objection = z.infer<typeof objection>;

export const reply = z.object({
  text: z.string(),
  calls: z.array(toolCall),
  /** The provider that wrote it. */
  origin: z.string().optional(),
  /** Reasoning and signatures, here and on a call, in that provider's format. They go back to it and to no other. */
  native: jsonObject.optional(),
  /** The answer as the object that the output schema asks for. */
  json: jsonObject.optional(),
  objection: objection.optional(),
});
export type Reply = z.infer<typeof reply>;

export const toolResult = z.object({
  /**
   * `ok` and `error` are answers: a response or an exit code came back. So is a person's word that it is `rejected`. The
   * other three are not: the call `failed` with no effect, was `refused` without being made, or may have had its effect,
   * which is `unknown`.
   */
  status: z.enum(['ok', 'error', 'rejected', 'failed', 'refused', 'unknown']),
  content: z.string(),
  /** Shown beside the content, to a model that takes images. */
  images: z.array(runFile).optional(),
  /** A sub-agent's calls whose outcome is unknown. Neither its parent nor a later sub-agent may repeat them. */
  doubts: z.array(toolCall).optional(),
  /** No model is to be asked again. */
  endsRun: z.literal(true).optional(),
});
export type ToolResult = z.infer<typeof toolResult>;

export function isAnswer({ status }: ToolResult): boolean {
  return status === 'ok' || status === 'error' || status === 'rejected';
}

/** A message in no provider's format. Files that are `attached` go to the model as they are. A tool's are all images. */
export type Message =
  | { role: 'system'; text: string }
  | { role: 'user'; text: string; files: RunFile[]; attached?: RunFile[] }
  | ({ role: 'assistant' } & Reply)
  | { role: 'tool'; call: CallIds; text: string; isError: boolean; attached?: RunFile[] };
