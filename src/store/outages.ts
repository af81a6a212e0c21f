import type { Model } from 'mongoose';
import type { Period } from '../domain/log/work-time.js';
import type { OutagesRow } from './collections.js';

export const OUTAGE_BEAT_MS = 1_000;

/** A shorter silence may be no more than a busy machine. */
const SHORTEST_OUTAGE_MS = 2_500;
const OUTAGES_KEPT = 200;

/**
 * The periods in which no process could write to the database, for whatever reason: it was away, full or locked, or no
 * process was up. Every process writes here each second, and the first write after a silence records that silence.
 */
export class Outages {
  constructor(private readonly rows: Model<OutagesRow>) {}

  /** Shows that the database takes writes, and gives the latest outages. */
  async beat(): Promise<Period[]> {
    const past = { $ifNull: ['$periods', []] };
    const wasSilent = { $gt: [{ $subtract: ['$$NOW', '$seenAt'] }, SHORTEST_OUTAGE_MS] };
    const withLatest = { $slice: [{ $concatArrays: [past, [['$seenAt', '$$NOW']]] }, -OUTAGES_KEPT] };
    const row = await this.rows.collection.findOneAndUpdate(
      { _id: 'outages' as never },
      [{ $set: { periods: { $cond: [wasSilent, withLatest, past] }, seenAt: { $max: ['$seenAt', '$$NOW'] } } }],
      { upsert: true, returnDocument: 'after' },
    );
    return (row as unknown as OutagesRow).periods.map(([from, to]) => [from.getTime(), to.getTime()]);
  }
}
