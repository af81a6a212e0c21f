import { z } from 'zod';
import type { Dated } from '../../recall/records.js';
import { queryText } from './lists.js';

/* What the shapes of memory stores, knowledge bases and files have in common. */

export const description = z.string().max(4_000);
export const path = z.string().max(500);

/** An option of the vendor's that can't be ignored, since that would change the result. It may be sent turned off. */
export function notImplemented(what: string): z.ZodOptional<z.ZodUnknown> {
  return z
    .unknown()
    .refine((value) => !value, `${what} not implemented`)
    .optional()
    .describe('Not implemented; it may be sent turned off');
}

export const keyedFilters = z.object({ search: queryText.optional(), updated_by: notImplemented('this filter is') });

export const dated = z.object({ _id: z.string(), created: z.iso.datetime(), updated: z.iso.datetime() });

export function datedView({
  _id,
  createdAt,
  updatedAt,
  publicId,
}: Dated & { publicId?: string }): z.infer<typeof dated> {
  return { _id: publicId ?? _id, created: createdAt.toISOString(), updated: updatedAt.toISOString() };
}
