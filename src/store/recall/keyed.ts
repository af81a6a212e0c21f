import { randomUUID } from 'node:crypto';
import type { Model } from 'mongoose';
import { found, Refusal } from '../../domain/errors.js';
import { insertUnique } from '../database.js';
import { containing, type Page, type PageRequest, pageOf } from './page.js';
import type { Dated, KeyedRow } from './rows.js';

export function newRow(_id: string = randomUUID()): Dated {
  const now = new Date();
  return { _id, createdAt: now, updatedAt: now };
}

/** An update that sets the fields which were given, and leaves the rest. */
export function setFields(changes: object): { $set: object } {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  return { $set: { ...Object.fromEntries(given), updatedAt: new Date() } };
}

/** What memory stores and knowledge bases have in common: a workspace names each by its key or by its id. */
export class Keyed<Row extends KeyedRow> {
  constructor(
    protected readonly rows: Model<Row>,
    readonly kind: string,
  ) {}

  async create(fields: Omit<Row, keyof Dated>): Promise<Row> {
    const row = { ...fields, ...newRow() } as Row;
    // A key that is another's id could never be looked up for certain.
    const isFree = !(await this.find(row.workspaceId, row.key)) && (await insertUnique(this.rows, row));
    if (!isFree) throw new Refusal('conflict', `${this.kind} "${row.key}" exists already`);
    return row;
  }

  find(workspaceId: string, keyOrId: string): Promise<Row | null> {
    return this.rows.findOne({ workspaceId, $or: [{ key: keyOrId }, { _id: keyOrId }] } as object).lean<Row>();
  }

  async get(workspaceId: string, keyOrId: string): Promise<Row> {
    return found(await this.find(workspaceId, keyOrId), `${this.kind} "${keyOrId}"`);
  }

  /** Those that still exist, in the order given. */
  async byIds(ids: string[]): Promise<Row[]> {
    const rows = await this.rows.find({ _id: { $in: ids } } as object).lean<Row[]>();
    return ids.flatMap((id) => rows.filter(({ _id }) => _id === id));
  }

  list(workspaceId: string, page: PageRequest, search?: string): Promise<Page<Row>> {
    return pageOf(this.rows, { scope: { workspaceId }, filter: containing('key', search) }, page);
  }

  async update({ _id, key }: Row, changes: Partial<Row>): Promise<Row> {
    const row = await this.rows.findByIdAndUpdate(_id, setFields(changes), { returnDocument: 'after' }).lean<Row>();
    return found(row, `${this.kind} "${key}"`);
  }
}
