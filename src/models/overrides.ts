import { z } from 'zod';
import { requestLimits } from '../domain/model-limiter.js';

const perMillion = z.number().nonnegative();

/** What an operator says of models, by name or by `<provider>/*`, in place of what is published or assumed. */
export const modelOverrides = z.record(
  z.string().regex(/^[a-z0-9._-]+\/\S+$/, 'must be "<provider>/<model>" or "<provider>/*"'),
  z.strictObject({
    price: z
      .strictObject({
        input: perMillion,
        cachedInput: perMillion.optional(),
        cacheWrite: perMillion.optional(),
        output: perMillion,
      })
      .optional(),
    contextTokens: z.int().positive().optional(),
    images: z.boolean().optional(),
    pdfs: z.boolean().optional(),
    ...requestLimits.shape,
  }),
);
export type ModelOverrides = z.infer<typeof modelOverrides>;

export function overrideOf(overrides: ModelOverrides, name: string): ModelOverrides[string] {
  return { ...overrides[`${name.split('/')[0]}/*`], ...overrides[name] };
}
