import type { Model } from 'mongoose';
import type { ClaimEvent } from '../domain/log/event.js';
import type { WorkerRow } from './collections.js';
import { FORMAT } from './installation.js';

export const WORKER_BEAT_MS = 300;

/** A worker that has been silent this long is taken for dead. If it isn't, the log fences it out. */
export const LEASE_MS = 2_000;

/** A worker counts on its own lease when it sends a request, so one of an older release is given that release's. */
const OLD_LEASE_MS = 2_500;

const SILENT_MS = { $subtract: ['$$NOW', '$seenAt'] };
const IS_RECENT = { $lt: [SILENT_MS, { $ifNull: ['$leaseMs', OLD_LEASE_MS] }] };

/** Which workers are alive, and which claims each is working on. Ages are by the database's clock alone. */
export class Workers {
  constructor(private readonly rows: Model<WorkerRow>) {}

  async beat(id: string, work: Pick<WorkerRow, 'claims' | 'stalled' | 'runs' | 'doesFailover'>): Promise<void> {
    const $set = { ...work, sentAt: new Date(), leaseMs: LEASE_MS, format: FORMAT };
    await this.rows.collection.updateOne(
      { _id: id as never },
      { $set, $currentDate: { seenAt: true } },
      { upsert: true },
    );
  }

  async leave(id: string): Promise<void> {
    await this.rows.deleteOne({ _id: id });
  }

  list(): Promise<WorkerRow[]> {
    return this.rows.aggregate<WorkerRow>([{ $match: { $expr: IS_RECENT } }, { $sort: { _id: 1 } }]);
  }

  /** In the order of their ids. */
  seenWithin(ms: number): Promise<{ _id: string; silentMs: number; doesFailover?: boolean }[]> {
    return this.rows.aggregate([
      { $project: { silentMs: SILENT_MS, doesFailover: 1 } },
      { $match: { silentMs: { $lt: ms } } },
      { $sort: { _id: 1 } },
    ]);
  }

  async runsOf(ids: string[]): Promise<Set<string>> {
    return new Set(await this.rows.distinct('runs', { _id: { $in: ids } }));
  }

  async anyAlive(): Promise<boolean> {
    return (await this.alive({})) !== undefined;
  }

  /** Undefined for a worker that has left, or is taken for dead. */
  async lastRenewalOf(id: string): Promise<number | undefined> {
    return (await this.alive({ _id: id }))?.seenAt.getTime();
  }

  async isWorkingOn(claim: ClaimEvent): Promise<boolean> {
    return (await this.holderOf(claim)) !== undefined;
  }

  /** Whether it is being worked on, and doesn't wait for a store. */
  async isMoving(claim: ClaimEvent): Promise<boolean> {
    const holder = await this.holderOf(claim);
    return holder !== undefined && !holder.stalled?.includes(claim.id);
  }

  /** A worker that stops in good order takes its row away. */
  async hasCrashed(id: string): Promise<boolean> {
    return !(await this.alive({ _id: id })) && (await this.rows.exists({ _id: id })) !== null;
  }

  private async holderOf(claim: ClaimEvent): Promise<WorkerRow | undefined> {
    const worker = await this.alive({ _id: claim.worker });
    // A claim newer than the worker's last beat can't be on its list yet.
    const isListed =
      worker && (worker.claims.includes(claim.id) || claim.at >= worker.sentAt.getTime() - WORKER_BEAT_MS);
    return isListed ? worker : undefined;
  }

  private async alive(filter: { _id?: string }): Promise<WorkerRow | undefined> {
    const [row] = await this.rows.aggregate<WorkerRow>([{ $match: { ...filter, $expr: IS_RECENT } }, { $limit: 1 }]);
    return row;
  }
}
