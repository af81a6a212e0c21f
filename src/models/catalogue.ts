import { calcPrice, type PriceCalculationResult } from '@pydantic/genai-prices';
import { LRUCache } from 'lru-cache';
import { roundUsd, type Usage } from '../domain/cost/usage.js';
import { claudeModelOf } from './anthropic/claude-model.js';
import type { ModelOverrides } from './overrides.js';
import type { Route } from './route.js';

export interface ModelFacts {
  isPriced: boolean;
  contextTokens: number | undefined;
  images: boolean;
  pdfs: boolean;
}

/** Prices and limits, from the list that comes with `@pydantic/genai-prices`. Nothing is fetched. */
export class Catalogue {
  /** A look-up tries the list's patterns one by one. */
  private readonly listed = new LRUCache<string, [PriceCalculationResult]>({ max: 1_000 });

  constructor(private readonly overrides: ModelOverrides) {}

  factsOf(route: Route): ModelFacts {
    const { price, contextTokens, images = true, pdfs = route.takesPdfs === true } = this.overrideOf(route);
    const key = `${route.priceList}/${route.model}`;
    const [listed] = this.listed.get(key) ?? [lookUp(route, {})];
    this.listed.set(key, [listed]);
    return {
      isPriced: Boolean(price ?? listed),
      contextTokens: contextTokens ?? listed?.model.context_window,
      images,
      pdfs,
    };
  }

  /** By the operator's price, else the cost that the provider reported, else the list. `tier` is OpenAI's service tier. */
  priced(route: Route, usage: Usage, tier?: string): Usage {
    const { inputTokens: input, outputTokens: output } = usage;
    if (input === null || output === null) return usage;
    const read = Math.min(usage.cachedInputTokens ?? 0, input);
    const written = Math.min(usage.cacheWriteTokens ?? 0, input - read);
    const { price } = this.overrideOf(route);

    let cost = route.reportsCost ? usage.costUsd : null;
    if (price) {
      const { cachedInput = price.input, cacheWrite = price.input } = price;
      cost =
        ((input - read - written) * price.input + read * cachedInput + written * cacheWrite + output * price.output) /
        1e6;
    }
    const tokens = { input_tokens: input, cache_read_tokens: read, cache_write_tokens: written, output_tokens: output };
    const listed = cost === null ? lookUp(route, tokens, tier) : null;
    if (listed) cost = listed.total_price * regionalPremium(route);
    return { ...usage, costUsd: cost && roundUsd(cost) };
  }

  private overrideOf({ name, provider }: Route): ModelOverrides[string] {
    return { ...this.overrides[`${provider}/*`], ...this.overrides[name] };
  }
}

/** The list has Vertex's global prices. From Claude 4.5 on, any other endpoint costs a tenth more. */
function regionalPremium({ protocol, cloud, model }: Route): number {
  return protocol === 'vertex' && cloud?.region !== 'global' && (claudeModelOf(model)?.version ?? 0) >= 405 ? 1.1 : 1;
}

function lookUp({ model, priceList }: Route, tokens: Record<string, number>, tier?: string): PriceCalculationResult {
  if (!priceList) return null;
  return calcPrice(tokens, model, { providerId: priceList, ...(tier && { priceContext: { service_tier: tier } }) });
}
