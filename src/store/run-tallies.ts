import type { Model } from 'mongoose';
import type { Incidents, Tally } from '../domain/cost/statistics.js';
import { RUN_INCIDENTS, type RunRow } from './collections.js';
import { listIndexOf, queryOf, type RunFilter } from './run-rows.js';

/** Durations within this ratio of each other may be counted as one, so a tally's size doesn't grow with the runs. */
const DURATION_STEP = 1.04;

/** Sums over the rows of runs, made in the database. */
export class RunTallies {
  constructor(private readonly rows: Model<RunRow>) {}

  /** A tally's `key` is the number of its period, counted from `from`. */
  byPeriod(filter: RunFilter & { from: Date }, periodMs: number): Promise<Tally<number>[]> {
    return this.tally(filter, { $floor: { $divide: [{ $subtract: ['$createdAt', filter.from] }, periodMs] } });
  }

  byAgent(filter: RunFilter): Promise<Tally<string>[]> {
    return this.tally(filter, '$agentSlug');
  }

  /** Sub-agents' runs count too. A call whose answer came late is no longer unknown. */
  async incidents(filter: RunFilter): Promise<Incidents> {
    const { parentId: _any, ...query } = queryOf(filter) as Record<string, unknown>;
    const unanswered = { $setDifference: ['$incidents.unknownCalls', { $ifNull: ['$lateAnswers.callId', []] }] };
    const sums = { recoveries: { $sum: '$incidents.recoveries' }, unknownOutcomes: { $sum: { $size: unanswered } } };
    const [total] = await this.rows
      .aggregate<Incidents>([
        { $match: { ...query, incidents: { $exists: true } } },
        { $group: { _id: null, ...sums } },
        { $unset: '_id' },
      ])
      .hint(RUN_INCIDENTS);
    return total ?? { recoveries: 0, unknownOutcomes: 0 };
  }

  private tally<Key>(filter: RunFilter, key: unknown): Promise<Tally<Key>[]> {
    const durationMs = { $cond: [{ $eq: ['$status', 'completed'] }, { $subtract: ['$endedAt', '$createdAt'] }, null] };
    const band = { $floor: { $log: [{ $max: [durationMs, 1] }, DURATION_STEP] } };
    const isUnpriced = { $and: ['$endedAt', { $not: { $isNumber: '$usage.costUsd' } }] };
    return this.rows
      .aggregate<Tally<Key>>([
        { $match: queryOf(filter) },
        {
          $group: {
            _id: { key, status: '$status', outcome: '$outcome', band },
            runs: { $sum: 1 },
            costUsd: { $sum: '$usage.costUsd' },
            unpriced: { $sum: { $cond: [isUnpriced, 1, 0] } },
            durationMs: { $avg: durationMs },
          },
        },
        { $replaceWith: { $mergeObjects: ['$$ROOT', '$_id'] } },
        { $unset: ['_id', 'band'] },
      ])
      .hint(listIndexOf(filter));
  }
}
