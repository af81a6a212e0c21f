import { z } from 'zod';
import { RECALL_LIMITS, textUpTo } from './memory.js';

export const embeddingModel = z
  .string()
  .max(200)
  .regex(/^[a-z0-9._-]+\/\S+$/, 'must be "<provider>/<model>"');

export const searchMethod = z.enum(['keyword', 'vector', 'hybrid']);
export type SearchMethod = z.infer<typeof searchMethod>;

export const sourceName = textUpTo(500);
export const searchQuery = textUpTo(RECALL_LIMITS.queryChars);
export const hitLimit = z.int().min(1).max(RECALL_LIMITS.hits);

/** How a base is searched, where a search doesn't say. */
export interface Retrieval {
  method: SearchMethod;
  limit: number;
  /** The cosine similarity below which a vector is no hit. */
  threshold: number;
}

export const DEFAULT_RETRIEVAL: Retrieval = { method: 'hybrid', limit: 5, threshold: 0 };

export const metadataValue = z.union([z.string(), z.number(), z.boolean()], {
  error: 'must be a string, a number or a boolean',
});
export type Metadata = Record<string, z.infer<typeof metadataValue>>;

export function metadataOf<Value extends z.ZodType>(value: Value): z.ZodRecord<z.ZodString, Value> {
  const most = RECALL_LIMITS.metadataChars;
  return z
    .record(z.string(), value)
    .refine((metadata) => JSON.stringify(metadata).length <= most, `must be at most ${most} characters as JSON`);
}
