import type { Model } from 'mongoose';
import { Refusal } from '../../domain/errors.js';

export interface PageRequest {
  limit: number;
  /** The id of the row that the page follows, or that it comes before. */
  after?: string;
  before?: string;
  skip?: number;
}

export interface Page<Row> {
  rows: Row[];
  hasMore: boolean;
}

interface Order {
  by: string;
  direction: 1 | -1;
  /** The field that a cursor names. */
  id: string;
}

export const NEWEST_FIRST: Order = { by: 'createdAt', direction: -1, id: '_id' };

/** A page of the rows in `scope` that also fit `filter`. A cursor need only be in scope. */
export async function pageOf<Row extends { _id: string }>(
  model: Model<Row>,
  { scope, filter = {} }: { scope: object; filter?: object },
  { limit, after, before, skip = 0 }: PageRequest,
  { by, direction, id }: Order = NEWEST_FIRST,
): Promise<Page<Row>> {
  const conditions = [scope, filter];
  const way = before === undefined ? direction : (-direction as 1 | -1);
  const cursor = before ?? after;
  if (cursor !== undefined) {
    const from = await model.collection.findOne({ ...scope, [id]: cursor });
    if (!from) throw new Refusal('invalid_request', `The cursor "${cursor}" names nothing in this list`);
    const past = way === 1 ? '$gt' : '$lt';
    conditions.push({ $or: [{ [by]: { [past]: from[by] } }, { [by]: from[by], _id: { [past]: from._id } }] });
  }
  const rows = await model.collection
    .find<Row>({ $and: conditions }, { sort: { [by]: way, _id: way }, skip, limit: limit + 1 })
    .toArray();
  const shown = rows.slice(0, limit);
  return { rows: before === undefined ? shown : shown.reverse(), hasMore: rows.length > limit };
}

/** A filter for rows whose `field` holds a caller's text, in any case. The text is never read as a pattern. */
export function containing(field: string, text: string | undefined): object {
  if (!text) return {};
  const $regex = text.replace(/[^\w\u0080-\uffff]/g, (char) => `\\x{${char.charCodeAt(0).toString(16)}}`);
  return { [field]: { $regex, $options: 'i' } };
}
