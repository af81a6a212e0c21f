import { z } from 'zod';
import type { RunFile } from './file.js';

export const toolCall = z.object({
  /** Ours, and unique. It is also the call's `Idempotency-Key`. */
  id: z.string(),
  /** The provider's, which some reuse from turn to turn. It serves only to replay the transcript. */
  providerId: z.string(),
  name: z.string(),
  /** As the model wrote them, which need not be valid JSON. */
  arguments: z.string(),
});
export type ToolCall = z.infer<typeof toolCall>;

export const reply = z.object({ text: z.string(), calls: z.array(toolCall) });
export type Reply = z.infer<typeof reply>;

export const toolResult = z.object({
  /**
   * `ok` and `error` are answers: a response or an exit code came back. The other three are not: the call `failed`
   * with no effect, was `refused` without being made, or may have had its effect, which is `unknown`.
   */
  status: z.enum(['ok', 'error', 'failed', 'refused', 'unknown']),
  content: z.string(),
});
export type ToolResult = z.infer<typeof toolResult>;

export function isAnswer({ status }: ToolResult): boolean {
  return status === 'ok' || status === 'error';
}

/** A message in no provider's format. */
export type Message =
  | { role: 'system'; text: string }
  | { role: 'user'; text: string; files: RunFile[] }
  | ({ role: 'assistant' } & Reply)
  | { role: 'tool'; call: ToolCall; text: string };
