import type { Request } from 'express';
import { z } from 'zod';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { Page, PageRequest } from '../../recall/records.js';

export const MAX_PAGE = 200;

export const queryText = z.string('must be given once').max(500);

export const cursors = z.object({
  limit: queryText
    .regex(/^\d+$/, 'must be a whole number')
    .transform(Number)
    .pipe(z.int().min(1).max(MAX_PAGE))
    .default(10),
  starting_after: queryText.optional(),
  ending_before: queryText.optional(),
});

export function requestedPage(req: Request): PageRequest {
  const { limit, starting_after: after, ending_before: before } = parseOrRefuse(cursors, req.query);
  if (after && before) throw new Refusal('invalid_request', 'Give starting_after or ending_before, not both');
  return { limit, after: after || undefined, before: before || undefined };
}

const list = z.object({ object: z.literal('list'), has_more: z.boolean() });
export type List<Item> = z.infer<typeof list> & { data: Item[] };

export function listBody(item: z.ZodType): z.ZodType {
  return list.extend({ data: z.array(item) });
}

export const EMPTY_LIST: List<never> = { object: 'list', data: [], has_more: false };

export async function listOf<Row, Item>(
  page: Page<Row>,
  view: (row: Row) => Item | Promise<Item>,
): Promise<List<Item>> {
  return { object: 'list', data: await Promise.all(page.rows.map((row) => view(row))), has_more: page.hasMore };
}
