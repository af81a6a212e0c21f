import { z } from 'zod';

/** `{[name]: [...]}`, with whatever tells of its page. */
export function listOf(name: string, item: z.ZodType, page: z.ZodRawShape = {}): z.ZodType {
  return z.object({ [name]: z.array(item), ...page });
}

export const BY_OFFSET = { limit: z.int(), offset: z.int() };
export const BY_CURSOR = { more: z.boolean() };
