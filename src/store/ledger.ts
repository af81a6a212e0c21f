import { randomUUID } from 'node:crypto';
import { roundUsd } from '../domain/cost/usage.js';
import type { Collections, WorkspaceRow } from './collections.js';

/** The `closedAt` of a charge that may still grow. It is after every checkpoint, so such a charge always counts. */
const OPEN = new Date('9999-01-01');

/** A charge is left out of a checkpoint until any write that was stamped before it has surely been committed. */
const SETTLING_MS = 5 * 60_000;
const CHECKPOINT_EVERY = 100;

type Checkpoint = NonNullable<WorkspaceRow['checkpoint']>;

/**
 * Workspaces' balances. A run has one charge, which is set to its cost so far and never added to, so charging is safe to
 * repeat and needs no transaction. A balance is a checkpoint less the charges that were closed after it or are open.
 */
export class Ledger {
  constructor(private readonly collections: Pick<Collections, 'workspaces' | 'charges'>) {}

  /** Does nothing in a workspace that has no balance. */
  async charge(workspace: WorkspaceRow, runId: string, costUsd: number, { isFinal = false } = {}): Promise<void> {
    if (!workspace.checkpoint) return;
    const closedAt = isFinal ? { $min: ['$closedAt', '$$NOW'] } : { $ifNull: ['$closedAt', OPEN] };
    await this.write(runId, { workspaceId: workspace._id, costUsd: { $max: ['$costUsd', costUsd] }, closedAt });
  }

  /** Adds to a balance, once for each `key`. False if that key has added another amount. */
  async credit(workspace: WorkspaceRow, amountUsd: number, key: string = randomUUID()): Promise<boolean> {
    const id = `credit/${workspace._id}/${key}`;
    const [costUsd, closedAt] = [{ $ifNull: ['$costUsd', -amountUsd] }, { $ifNull: ['$closedAt', '$$NOW'] }];
    await this.write(id, { workspaceId: workspace._id, costUsd, closedAt });
    return (await this.collections.charges.findById(id).lean())?.costUsd === -amountUsd;
  }

  /** Null for a workspace that has none, and may spend without limit. */
  async balanceOf({ _id, checkpoint }: WorkspaceRow): Promise<number | null> {
    if (!checkpoint) return null;
    const { total, settled } = await this.chargesSince(_id, checkpoint.at);
    if (settled && settled.count >= CHECKPOINT_EVERY) {
      const next = { usd: roundUsd(checkpoint.usd - settled.usd), at: settled.until };
      await this.collections.workspaces.updateOne({ _id, checkpoint }, { checkpoint: next });
    }
    return roundUsd(checkpoint.usd - total) || 0;
  }

  async setBalance({ _id, checkpoint }: WorkspaceRow, usd: number | null): Promise<void> {
    if (usd === null) return void (await this.collections.workspaces.updateOne({ _id }, { $unset: { checkpoint: 1 } }));
    const at = checkpoint?.at ?? new Date(0);
    const next: Checkpoint = { usd: roundUsd(usd + (await this.chargesSince(_id, at)).total), at };
    await this.collections.workspaces.updateOne({ _id }, { checkpoint: next });
  }

  private async write(_id: string, fields: object): Promise<void> {
    await this.collections.charges.updateOne({ _id }, [{ $set: fields }], { upsert: true, updatePipeline: true });
  }

  private async chargesSince(workspaceId: string, at: Date): Promise<{ total: number; settled?: Sum }> {
    const isSettled = { $lt: ['$closedAt', { $subtract: ['$$NOW', SETTLING_MS] }] };
    const sums = await this.collections.charges.aggregate<Sum>([
      { $match: { workspaceId, closedAt: { $gt: at } } },
      { $group: { _id: isSettled, usd: { $sum: '$costUsd' }, count: { $sum: 1 }, until: { $max: '$closedAt' } } },
    ]);
    return { total: sums.reduce((total, { usd }) => total + usd, 0), settled: sums.find(({ _id }) => _id) };
  }
}

interface Sum {
  _id: boolean;
  usd: number;
  count: number;
  until: Date;
}
