import type { Model } from 'mongoose';
import type { Collections, Restore } from './collections.js';

export const HOLD_KINDS = ['run', 'schedule', 'webhook'] as const;
export type HoldKind = (typeof HOLD_KINDS)[number];

export interface Hold {
  kind: HoldKind;
  /** For a webhook, its run's. */
  id: string;
  workspaceId: string;
  /** A run's agent, a schedule's agent and name, or a webhook's host. */
  about: string;
  createdAt: Date;
}

interface HeldRow {
  _id: string;
  workspaceId: string;
  createdAt: Date;
  agentSlug?: string;
  name?: string;
  url?: string;
}

const HELD: Record<HoldKind, object> = {
  // A sub-agent goes with its parent.
  run: { suspended: true, parentId: null, deleted: null },
  schedule: { suspended: true, deletedAt: null },
  webhook: { status: 'held' },
};

/** What waits for an operator since a restore. Each run, schedule and webhook says so in its own row. */
export class Holds {
  constructor(private readonly collections: Collections) {}

  async lastRestore(): Promise<Restore | undefined> {
    return (await this.collections.installation.findById('installation').lean())?.restore;
  }

  async markPlaced({ id }: Restore): Promise<void> {
    await this.collections.installation.updateOne({ 'restore.id': id }, { 'restore.isHeld': true });
  }

  /** The runs that haven't ended, and those whose ending has something still to follow. */
  async unsettledRuns(): Promise<string[]> {
    const rows = await this.collections.runs.find({ checkAt: { $gte: new Date(0) }, deleted: null }, { _id: 1 }).lean();
    return rows.map(({ _id }) => _id);
  }

  /** Whether the webhook of a run that is yet to end is held when it comes. */
  async setWebhookHeld(runId: string, isHeld: boolean): Promise<void> {
    const update = isHeld ? { 'webhook.isHeld': true } : { $unset: { 'webhook.isHeld': 1 } };
    await this.collections.runs.updateOne({ _id: runId, webhook: { $exists: true } }, update);
  }

  async count(): Promise<Record<HoldKind, number>> {
    const counts = HOLD_KINDS.map(async (kind) => [kind, await this.rowsOf(kind).countDocuments(HELD[kind])]);
    return Object.fromEntries(await Promise.all(counts));
  }

  /** Oldest first. */
  async list(kind: HoldKind, { ids, limit = 0 }: { ids?: string[]; limit?: number } = {}): Promise<Hold[]> {
    const rows = await this.rowsOf(kind)
      .find({ ...HELD[kind], ...(ids && { _id: { $in: ids } }) })
      .select('workspaceId createdAt agentSlug name url')
      .sort({ createdAt: 1, _id: 1 })
      .limit(limit)
      .lean();
    return rows.map(({ _id: id, workspaceId, createdAt, agentSlug, name, url }) => {
      // The rest of a webhook's address may be a secret.
      const about = url ? new URL(url).host : [agentSlug, name].filter(Boolean).join('/');
      return { kind, id, workspaceId, about, createdAt };
    });
  }

  private rowsOf(kind: HoldKind): Model<HeldRow> {
    const { runs, schedules, deliveries } = this.collections;
    return { run: runs, schedule: schedules, webhook: deliveries }[kind] as unknown as Model<HeldRow>;
  }
}
