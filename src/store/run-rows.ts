import type { Model } from 'mongoose';
import type { Ending, RunStatus } from '../domain/ending.js';
import type { RunRow } from './collections.js';
import { isDuplicateKey } from './database.js';

/** How often the reconciler looks at each unsettled run. */
export const CHECK_EVERY_MS = 2_000;

export interface RunFilter {
  workspaceId: string;
  agentId?: string;
  status?: RunStatus;
}

/** A run's row says whose it is and that it needs watching. What it says of the run's state is copied from the log. */
export class RunRows {
  constructor(private readonly rows: Model<RunRow>) {}

  /** Returns false if the workspace has a run with this idempotency key. */
  async insert(row: RunRow): Promise<boolean> {
    try {
      await this.rows.insertMany([row], { lean: true });
      return true;
    } catch (error) {
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  get(id: string): Promise<RunRow | null> {
    return this.rows.findById(id).lean();
  }

  byIdempotencyKey(workspaceId: string, key: string): Promise<RunRow | null> {
    return this.rows.findOne({ workspaceId, 'idempotency.key': key }).lean();
  }

  list(filter: RunFilter, limit: number, offset: number): Promise<RunRow[]> {
    const given = Object.fromEntries(Object.entries(filter).filter(([, value]) => value !== undefined));
    return this.rows.find(given).sort({ createdAt: -1, _id: -1 }).skip(offset).limit(limit).lean();
  }

  async markRunning(id: string): Promise<void> {
    await this.rows.updateOne({ _id: id, status: 'queued' }, { status: 'running' });
  }

  /** With `settled`, the reconciler is done with the run. With `freeKey`, its idempotency key may start another. */
  async markEnded(id: string, ending: Ending, at: number, also: { settled: boolean; freeKey: boolean }): Promise<void> {
    const { status, outcome, usage, error } = ending;
    await this.rows.updateOne(
      { _id: id },
      {
        $set: { status, outcome, usage, errorCode: error?.code ?? null, endedAt: new Date(at) },
        $unset: { ...(also.settled && { checkAt: 1 }), ...(also.freeKey && { idempotency: 1 }) },
      },
    );
  }

  /** Takes the unsettled runs that are due for a look, and puts off the next look, though never past a deadline. */
  async takeDue(most: number): Promise<RunRow[]> {
    const now = new Date();
    const due = await this.rows
      .find({ checkAt: { $lte: now } })
      .sort({ checkAt: 1 })
      .limit(most)
      .lean();
    if (due.length === 0) return due;
    const later = now.getTime() + CHECK_EVERY_MS;
    await this.rows.bulkWrite(
      due.map(({ _id, checkAt, deadline }) => {
        const next = new Date(deadline > now ? Math.min(later, deadline.getTime()) : later);
        return { updateOne: { filter: { _id, checkAt }, update: { checkAt: next } } };
      }),
    );
    return due;
  }
}
