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

/** These figures are billed, so a server's value is used only if it is a valid count. */
function validCount(figure: unknown): number | undefined {
  return typeof figure === 'number' && figure >= 0 && figure <= Number.MAX_SAFE_INTEGER ? figure : undefined;
}

export function readUsage(reported: ReportedUsage): Usage {
  const [input, visible] = [validCount(reported.prompt_tokens), validCount(reported.completion_tokens)];
  if (input === undefined || visible === undefined) return UNKNOWN_USAGE;
  // Gemini bills its reasoning as output, and shows it only in the total.
  const hidden = Math.max(0, (validCount(reported.total_tokens) ?? 0) - input - visible);
  const cacheWriteTokens = validCount(reported.prompt_tokens_details?.cache_write_tokens);
  const cost = validCount(reported.cost);
  const upstream = (reported.is_byok && validCount(reported.cost_details?.upstream_inference_cost)) || 0;
  return {
    inputTokens: input,
    cachedInputTokens:
      validCount(reported.prompt_tokens_details?.cached_tokens ?? reported.prompt_cache_hit_tokens) ?? 0,
    ...(cacheWriteTokens && { cacheWriteTokens }),
    outputTokens: visible + hidden,
    reasoningTokens: validCount(reported.completion_tokens_details?.reasoning_tokens) || hidden,
    costUsd: cost === undefined ? null : cost + upstream,
  };
}
