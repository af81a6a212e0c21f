import { z } from 'zod';
import type { Problem } from '../../http/errors.js';

export const errorBody = z.object({
  error: z.looseObject({ code: z.string(), message: z.string() }).describe('Some causes add fields of their own'),
});

export function renderError({ code, message, details }: Problem): z.infer<typeof errorBody> {
  return { error: { code, message, ...details } };
}
