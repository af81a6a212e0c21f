import { found, Refusal } from '../../domain/errors.js';
import type { RecallCollections } from './collections.js';
import { Keyed } from './keyed.js';
import type { BaseRow } from './rows.js';

/** By this time a write has been made or given up, since it is the limit on any one operation. */
const SETTLING_MS = 60_000;

/**
 * Changes whenever what a search could find may have changed. It also changes once after each write has settled, which
 * exposes a write whose process died before it could mark it as done.
 */
export function versionOf({ version, changedAt }: BaseRow): string {
  return `${version}/${Date.now() - changedAt.getTime() > SETTLING_MS ? 'settled' : 'recent'}`;
}

export class KnowledgeBases extends Keyed<BaseRow> {
  constructor(private readonly collections: RecallCollections) {
    super(collections.knowledgeBases, 'Knowledge base');
  }

  /** Makes a change that the index in every process must see. */
  async changing<T>({ _id, key }: BaseRow, change: () => Promise<T>): Promise<T> {
    const announce = (): Promise<unknown> =>
      this.rows.findByIdAndUpdate(_id, { $inc: { version: 1 }, $max: { changedAt: new Date() } }).lean();
    found(await announce(), `${this.kind} "${key}"`);
    return change().finally(announce);
  }

  /** Refuses a vector that can't be compared with those that the base has. */
  async requireDimensions({ _id, embeddingModel }: BaseRow, length: number): Promise<void> {
    await this.rows.updateOne({ _id, embeddingModel, dimensions: null }, { dimensions: length });
    const now = await this.rows.findOne({ _id, embeddingModel }).lean();
    if (!now) throw new Refusal('conflict', 'The knowledge base was deleted or given another model meanwhile');
    if (now.dimensions === length) return;
    throw new Refusal(
      'invalid_request',
      `An embedding has ${length} dimensions, and this base's have ${now.dimensions}`,
    );
  }

  /** Its datasources are marked first, so that the sweep removes their chunks whenever a crash comes. */
  async remove(base: BaseRow): Promise<void> {
    const mark = (): Promise<unknown> =>
      this.collections.datasources.updateMany(
        { state: { $in: ['loading', 'ready'] }, baseId: base._id },
        { state: 'deleted' },
      );
    await this.changing(base, mark);
    await this.rows.deleteOne({ _id: base._id });
    await mark();
  }
}
