import { z } from 'zod';

const figure = z.number().nullable();

/** Cached tokens are part of the input, and reasoning tokens part of the output. Null is unknown, not zero. */
export const usage = z.object({
  inputTokens: figure,
  cachedInputTokens: figure,
  /** The part of the input that was written to a cache, where there is any. */
  cacheWriteTokens: z.number().optional(),
  outputTokens: figure,
  reasoningTokens: figure,
  costUsd: figure,
});
export type Usage = z.infer<typeof usage>;

type Figure = Exclude<keyof Usage, 'cacheWriteTokens'>;
const FIGURES: Figure[] = ['inputTokens', 'cachedInputTokens', 'outputTokens', 'reasoningTokens', 'costUsd'];

function usageFrom(figureFor: (name: Figure) => number | null): Usage {
  return Object.fromEntries(FIGURES.map((name) => [name, figureFor(name)])) as Usage;
}

export const NO_USAGE: Usage = usageFrom(() => 0);
export const UNKNOWN_USAGE: Usage = usageFrom(() => null);

/** To a ten-billionth of a dollar, which is below any token's price and above the noise of floating point. */
export function roundUsd(amount: number): number {
  return Math.round(amount * 1e10) / 1e10;
}

export function addUsage(first: Usage, second: Usage): Usage {
  const sum = usageFrom((name) => {
    const [a, b] = [first[name], second[name]];
    return a === null || b === null ? null : a + b;
  });
  const cacheWriteTokens = (first.cacheWriteTokens ?? 0) + (second.cacheWriteTokens ?? 0);
  return { ...sum, costUsd: sum.costUsd && roundUsd(sum.costUsd), ...(cacheWriteTokens > 0 && { cacheWriteTokens }) };
}
