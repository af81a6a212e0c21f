import { found, Refusal } from '../../domain/errors.js';
import { isDuplicateKey } from '../database.js';
import type { RecallCollections } from './collections.js';
import { newRow, setFields } from './keyed.js';
import { containing, NEWEST_FIRST, type Page, type PageRequest, pageOf } from './page.js';
import type { DatasourceRow } from './rows.js';

/** Longer than one batch of a load can take, with all its attempts. */
const ABANDONED_AFTER_MS = 10 * 60_000;

export type NewDatasource = Pick<DatasourceRow, 'name'> &
  Partial<Pick<DatasourceRow, 'publicId' | 'description' | 'fileId' | 'note'>>;

/** A datasource is hidden while it loads. One write to its row then makes all of it visible, and one hides it again. */
export class Datasources {
  private readonly rows: RecallCollections['datasources'];

  constructor(private readonly collections: RecallCollections) {
    this.rows = collections.datasources;
  }

  async begin(
    baseId: string,
    { name, publicId, description = null, fileId = null, note = null }: NewDatasource,
  ): Promise<DatasourceRow> {
    if (publicId && (await this.rows.exists({ baseId, publicId, state: 'ready' }))) throw alreadyExistsError(publicId);
    const dated = newRow();
    const row = {
      ...dated,
      baseId,
      publicId: publicId ?? dated._id,
      name,
      description,
      fileId,
      note,
      state: 'loading' as const,
    };
    await this.rows.create(row);
    return row;
  }

  /** Keeps a load from being swept, or ends it as `ready`. It fails if the load has been swept already. */
  async advance({ _id, publicId }: DatasourceRow, state: 'loading' | 'ready'): Promise<void> {
    const { matchedCount } = await this.rows
      .updateOne({ _id, state: 'loading' }, setFields({ state }))
      .catch((error) => {
        throw isDuplicateKey(error) ? alreadyExistsError(publicId) : error;
      });
    if (matchedCount === 0) throw new Refusal('conflict', 'The load was given up: it stalled, or its base was deleted');
  }

  async get(baseId: string, publicId: string): Promise<DatasourceRow> {
    return found(await this.rows.findOne({ baseId, publicId, state: 'ready' }).lean(), `Datasource "${publicId}"`);
  }

  /** All that are ready, or those among `ids`. */
  ready(baseId: string, ids?: string[]): Promise<Pick<DatasourceRow, '_id' | 'publicId' | 'name'>[]> {
    return this.rows
      .find({ state: 'ready', baseId, ...(ids && { _id: { $in: ids } }) }, { publicId: 1, name: 1 })
      .lean();
  }

  list(baseId: string, page: PageRequest, search?: string): Promise<Page<DatasourceRow>> {
    const selection = { scope: { state: 'ready', baseId }, filter: containing('name', search) };
    return pageOf(this.rows, selection, page, { ...NEWEST_FIRST, id: 'publicId' });
  }

  async update(
    row: DatasourceRow,
    changes: Partial<Pick<DatasourceRow, 'name' | 'description'>>,
  ): Promise<DatasourceRow> {
    await this.rows.updateOne({ _id: row._id }, setFields(changes));
    return this.get(row.baseId, row.publicId);
  }

  /** Does nothing if it has left the state in which it was read, so a load that did finish is never undone. */
  async hide({ _id, state }: DatasourceRow): Promise<void> {
    await this.rows.updateOne({ _id, state }, { state: 'deleted' });
  }

  /** Removes what was deleted, and loads whose process died. Safe to repeat. */
  async sweep(baseId?: string): Promise<void> {
    const scope = baseId ? { baseId } : {};
    const updatedAt = { $lt: new Date(Date.now() - ABANDONED_AFTER_MS) };
    await this.rows.updateMany({ state: 'loading', ...scope, updatedAt }, { state: 'deleted' });
    for (const { _id } of await this.rows.find({ state: 'deleted', ...scope }, { _id: 1 }).lean())
      await this.purge(_id);
  }

  async purge(datasourceId: string): Promise<void> {
    if (await this.rows.exists({ _id: datasourceId, state: 'ready' })) return;
    await this.collections.chunks.deleteMany({ datasourceId });
    await this.rows.deleteOne({ _id: datasourceId });
  }
}

function alreadyExistsError(publicId: string): Refusal {
  return new Refusal('conflict', `Datasource "${publicId}" exists already`);
}
