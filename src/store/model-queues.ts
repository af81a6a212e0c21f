import { type LimiterState, THROTTLE_MS, type Ticket } from '../domain/model-limiter.js';
import type { Collections } from './collections.js';
import { isDuplicateKey } from './database.js';

export interface StoredLimiter {
  state: LimiterState;
  version: number;
}

/** Each model's limiter, and the runs that wait for it. Both are named by the `key` of the model's account. */
export class ModelQueues {
  constructor(private readonly collections: Pick<Collections, 'modelLimiters' | 'modelTickets'>) {}

  async limiter(key: string): Promise<StoredLimiter> {
    const row = await this.collections.modelLimiters.findById(key).lean();
    return row
      ? { state: JSON.parse(row.json), version: row.version }
      : { state: { workers: [], reserved: [], nextAt: 0 }, version: 0 };
  }

  /** False if another worker has changed it since it was read. */
  async save(key: string, { state, version }: StoredLimiter): Promise<boolean> {
    const $set = { json: JSON.stringify(state), version: version + 1, throttledAt: state.throttle?.at ?? 0 };
    try {
      await this.collections.modelLimiters.updateOne({ _id: key, version }, { $set }, { upsert: true });
      return true;
    } catch (error) {
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  /** Safe to repeat. */
  async join(key: string, { id, runId }: Ticket, at: number): Promise<void> {
    await this.collections.modelTickets.updateOne({ _id: id }, { $setOnInsert: { key, runId, at } }, { upsert: true });
  }

  async leave(ticketId: string): Promise<void> {
    await this.collections.modelTickets.deleteOne({ _id: ticketId });
  }

  /** Those that have waited longest, but for the ones with these ids. */
  async first(key: string, most: number, except: string[]): Promise<Ticket[]> {
    const rows = await this.collections.modelTickets
      .find({ key, _id: { $nin: except } })
      .sort({ at: 1 })
      .limit(most)
      .lean();
    return rows.map(({ _id, runId }) => ({ id: _id, runId }));
  }

  keysWithQueues(): Promise<string[]> {
    return this.collections.modelTickets.distinct('key');
  }

  throttledKeys(): Promise<string[]> {
    return this.collections.modelLimiters.distinct('_id', { throttledAt: { $gt: Date.now() - THROTTLE_MS } });
  }

  /** How many runs wait for each key. */
  async lengths(): Promise<{ _id: string; runs: number }[]> {
    return this.collections.modelTickets.aggregate([
      { $sort: { key: 1 } },
      { $group: { _id: '$key', runs: { $sum: 1 } } },
    ]);
  }
}
