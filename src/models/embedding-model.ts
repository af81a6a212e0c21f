import { z } from 'zod';
import { NO_USAGE } from '../domain/cost/usage.js';
import { messageOf, Refusal, rootCauseOf, Unavailable } from '../domain/errors.js';
import { RECALL_LIMITS } from '../domain/recall/memory.js';
import type { Catalogue } from './catalogue.js';
import { fetchFor, fetchWithoutTimeouts } from './plain-fetch.js';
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

/** OpenAI takes 300,000 tokens in a request. No token is shorter than a byte, so this holds in any language. */
const MAX_REQUEST_BYTES = 299_000;

/** A lower limit on a request's tokens: a plan's for one minute, or another provider's. */
const TOO_MANY_TOKENS = /request too large|tokens per request|too many tokens/i;

const answer = z.object({
  data: z.array(
    z.object({ index: z.int().nullish(), embedding: z.array(z.number()).min(1).max(RECALL_LIMITS.dimensions) }),
  ),
  usage: z.object({ prompt_tokens: z.number().min(0).nullish(), cost: z.number().min(0).nullish() }).nullish(),
});

/** A model behind a provider's `/embeddings` route, as OpenAI and its imitators serve it. */
export class EmbeddingModel {
  private maxBytes = MAX_REQUEST_BYTES;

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

  /**
   * Embeds as many of the first texts as one request takes, and at least one. A transient failure is thrown as
   * `Unavailable`, and any other as a `Refusal`.
   */
  async embed(all: string[], options: EmbedOptions): Promise<{ vectors: number[][]; costUsd: number | null }> {
    let bytes = 0;
    const texts = all.filter((text, at) => {
      bytes += Buffer.byteLength(text);
      return at === 0 || bytes <= this.maxBytes;
    });
    let body: unknown;
    try {
      body = await this.request(texts, options);
    } catch (error) {
      if (texts.length === 1 || !TOO_MANY_TOKENS.test(messageOf(error))) throw error;
      this.maxBytes = Buffer.byteLength(texts.join('')) / 2;
      return this.embed(texts, options);
    }
    const { data = [], usage } = answer.safeParse(body).data ?? {};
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
      fetch: fetchFor(route, route.isOwnAddress ? guardedFetch : fetchWithoutTimeouts, { isStreamed: false }),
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
