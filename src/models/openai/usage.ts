import type { CompletionUsage } from 'openai/resources/completions';
import { UNKNOWN_USAGE, type Usage } from '../../domain/cost/usage.js';

export interface ReportedUsage extends Partial<CompletionUsage> {
  /** DeepSeek's name for cached tokens. */
  prompt_cache_hit_tokens?: number;
  /** OpenRouter's. With the user's own key at the vendor, `cost` is only OpenRouter's fee. */
  cost?: number;
  is_byok?: boolean;
  cost_details?: { upstream_inference_cost?: number };
}

/** A figure from someone else's server is money here, so only a sound one counts. */
function sound(figure: unknown): number | undefined {
  return typeof figure === 'number' && figure >= 0 && figure <= Number.MAX_SAFE_INTEGER ? figure : undefined;
}

export function readUsage(reported: ReportedUsage): Usage {
  const [input, visible] = [sound(reported.prompt_tokens), sound(reported.completion_tokens)];
  if (input === undefined || visible === undefined) return UNKNOWN_USAGE;
  // Gemini bills its reasoning as output, and shows it only in the total.
  const hidden = Math.max(0, (sound(reported.total_tokens) ?? 0) - input - visible);
  const cacheWriteTokens = sound(reported.prompt_tokens_details?.cache_write_tokens);
  const cost = sound(reported.cost);
  const upstream = (reported.is_byok && sound(reported.cost_details?.upstream_inference_cost)) || 0;
  return {
    inputTokens: input,
    cachedInputTokens: sound(reported.prompt_tokens_details?.cached_tokens ?? reported.prompt_cache_hit_tokens) ?? 0,
    ...(cacheWriteTokens && { cacheWriteTokens }),
    outputTokens: visible + hidden,
    reasoningTokens: sound(reported.completion_tokens_details?.reasoning_tokens) || hidden,
    costUsd: cost === undefined ? null : cost + upstream,
  };
}
