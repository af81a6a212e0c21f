import { z } from 'zod';

const figure = z.number().nullable();

/** Cached tokens are part of the input, and reasoning tokens part of the output. Null is unknown, not zero. */
export const usage = z.object({
  inputTokens: figure,
  cachedInputTokens: figure,
  outputTokens: figure,
  reasoningTokens: figure,
  costUsd: figure,
});
export type Usage = z.infer<typeof usage>;

function usageFrom(figureFor: (name: keyof Usage) => number | null): Usage {
  return Object.fromEntries(usage.keyof().options.map((name) => [name, figureFor(name)])) as Usage;
}

export const NO_USAGE: Usage = usageFrom(() => 0);
export const UNKNOWN_USAGE: Usage = usageFrom(() => null);

export function addUsage(first: Usage, second: Usage): Usage {
  return usageFrom((name) => {
    const [a, b] = [first[name], second[name]];
    return a === null || b === null ? null : a + b;
  });
}
