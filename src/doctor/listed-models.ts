import { z } from 'zod';
import { withSizeLimit } from '../models/response-limits.js';
import type { Route } from '../models/route.js';

const TIMEOUT_MS = 10_000;

export interface ListedModel {
  id: string;
  /** What a self-hosted server was started with. */
  contextTokens: number | undefined;
}

const tokens = z.int().positive().optional().catch(undefined);

/** vLLM gives `max_model_len`, and llama.cpp `meta.n_ctx`. */
const listing = z.object({
  data: z.array(
    z.object({
      id: z.string().regex(/^\S+$/).catch(''),
      max_model_len: tokens,
      meta: z.object({ n_ctx: tokens }).optional().catch(undefined),
    }),
  ),
});

/** The chat models that a provider lists. None if it has no such list: a model call then says what is wrong. */
export async function listedModels({ protocol, baseUrl, apiKey }: Route): Promise<ListedModel[]> {
  if (!['chat', 'responses', 'anthropic'].includes(protocol)) return [];
  const [url, headers]: [string, Record<string, string>] =
    protocol === 'anthropic'
      ? [`${baseUrl.replace(/\/v1$/, '')}/v1/models`, { 'x-api-key': apiKey ?? '', 'anthropic-version': '2023-06-01' }]
      : [`${baseUrl}/models`, apiKey ? { authorization: `Bearer ${apiKey}` } : {}];
  try {
    // A redirect could take the key to another host.
    const init = { headers, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) } as const;
    const response = await withSizeLimit(fetch, { isStreamed: false })(url, init);
    return listing
      .parse(await response.json())
      .data.filter(({ id }) => id && !/embed|rerank|whisper|tts|moderation|dall-e/i.test(id))
      .map(({ id, max_model_len, meta }) => ({ id, contextTokens: max_model_len ?? meta?.n_ctx }));
  } catch {
    return [];
  }
}
