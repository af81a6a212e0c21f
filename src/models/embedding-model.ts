import { z } from 'zod';
import { NO_USAGE } from '../domain/cost/usage.js';
import { Refusal, rootCauseOf, Unavailable } from '../domain/errors.js';
import { RECALL_LIMITS } from '../domain/recall/memory.js';
import type { Catalogue } from './catalogue.js';
import { fetchFor } from './plain-fetch.js';
import { PROTOCOLS } from './protocols.js';
import { OverLimit } from './response-limits.js';
import type { Route } from './route.js';

export interface EmbedOptions {
  /** Used where the address is a workspace's. */
  guardedFetch: typeof fetch;
  retries: number;
  /** For all attempts together. */
  timeoutMs: number;
  signal?: AbortSignal;
}

const answer = z.object({
  data: z.array(
    z.object({ index: z.int().nullish(), embedding: z.array(z.number()).min(1).max(RECALL_LIMITS.dimensions) }),
  ),
  usage: z.object({ prompt_tokens: z.number().min(0).nullish(), cost: z.number().min(0).nullish() }).nullish(),
});

/** A model behind a provider's `/embeddings` route, as OpenAI and its imitators serve it. */
export class EmbeddingModel {
  constructor(
    private readonly route: Route,
    private readonly catalogue: Catalogue,
  ) {
    if (!PROTOCOLS[route.protocol].hasEmbeddings)
      throw this.refusal('cannot embed: its provider has no embeddings route');
  }

  get isPriced(): boolean {
    return this.catalogue.factsOf(this.route).isPriced;
  }

  /** A transient failure is thrown as `Unavailable`, and any other as a `Refusal`. */
  async embed(texts: string[], options: EmbedOptions): Promise<{ vectors: number[][]; costUsd: number | null }> {
    const { data = [], usage } = answer.safeParse(await this.request(texts, options)).data ?? {};
    const byIndex = new Map(data.map(({ index, embedding }, at) => [index ?? at, embedding]));
    const vectors = texts.map((_text, at) => byIndex.get(at) ?? []);
    if (vectors.some(({ length }) => length === 0 || length !== vectors[0]?.length)) {
      throw this.refusal(`did not answer with one vector for each text, of up to ${RECALL_LIMITS.dimensions} numbers`);
    }
    // Some providers report no usage, and four characters to a token is the usual estimate.
    const inputTokens = usage?.prompt_tokens || Math.ceil(texts.join('').length / 4);
    const { costUsd } = this.catalogue.priced(this.route, { ...NO_USAGE, inputTokens, costUsd: usage?.cost ?? null });
    return { vectors, costUsd };
  }

  private async request(input: string[], { guardedFetch, retries, timeoutMs, signal }: EmbedOptions): Promise<unknown> {
    const { route } = this;
    const { OpenAI, APIError } = await import('openai');
    const client = new OpenAI({
      apiKey: route.apiKey ?? 'none',
      baseURL: route.baseUrl,
      fetch: fetchFor(route, route.isOwnAddress ? guardedFetch : fetch, { isStreamed: false }),
      maxRetries: retries,
      logLevel: 'off',
    });
    // The SDK's own timeout ends with the headers.
    const late = AbortSignal.timeout(timeoutMs);
    try {
      const body = { model: route.model, input, encoding_format: 'float' } as const;
      return await client.embeddings.create(body, { signal: signal ? AbortSignal.any([signal, late]) : late });
    } catch (error) {
      signal?.throwIfAborted();
      const said = late.aborted ? `no answer came in ${timeoutMs / 1000} s` : rootCauseOf(error);
      const cause = `failed: ${(route.apiKey ? said.replaceAll(route.apiKey, '[key]') : said).slice(0, 500)}`;
      const status = (error instanceof APIError && error.status) || 500;
      if (error instanceof OverLimit || (status < 500 && status !== 408 && status !== 429)) throw this.refusal(cause);
      throw new Unavailable(this.refusal(cause).message);
    }
  }

  private refusal(cause: string): Refusal {
    return new Refusal('model_unavailable', `The embedding model "${this.route.name}" ${cause}`);
  }
}
