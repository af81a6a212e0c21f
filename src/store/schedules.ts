import { randomUUID } from 'node:crypto';
import type { Model } from 'mongoose';
import type { ScheduleRule } from '../domain/agent/schedule.js';
import { stringifyJson } from '../domain/json/json.js';
import type { AgentRow, ScheduleRow } from './collections.js';
import { isDuplicateKey } from './database.js';

/** A schedule that Temporal has lost is put back after about this long. */
const CHECK_EVERY_MS = 30_000;

const LIVE = { deletedAt: null };

/** A change makes its row due in the same write, so that Temporal is told of it whatever crashes. */
function change(fields: Partial<ScheduleRow>): object {
  return { $set: { ...fields, checkAt: new Date() }, $inc: { version: 1 } };
}

/** What each schedule is meant to be, and what became of its last firing. */
export class Schedules {
  constructor(private readonly rows: Model<ScheduleRow>) {}

  /** A file takes over the API's schedule of the same name. The other way round, nothing is saved or returned. */
  async save(
    { _id: agentId, workspaceId, slug: agentSlug }: AgentRow,
    name: string,
    { cron, timeZone, inputs, overlap, paused }: ScheduleRule,
    source: ScheduleRow['source'],
  ): Promise<ScheduleRow | undefined> {
    const filter = { agentId, name, ...LIVE, ...(source === 'api' && { source }) };
    const rule = { cron, timeZone, inputs: stringifyJson(inputs), overlap, source };
    const fresh = { _id: randomUUID(), workspaceId, agentSlug, createdAt: new Date() };
    const update =
      paused === undefined
        ? { ...change(rule), $setOnInsert: { ...fresh, paused: false } }
        : { ...change({ ...rule, paused }), $setOnInsert: fresh };
    for (;;) {
      try {
        return await this.rows
          .findOneAndUpdate(filter, update, { upsert: true, returnDocument: 'after' })
          .orFail()
          .lean();
      } catch (error) {
        if (!isDuplicateKey(error)) throw error;
        if (source === 'api' && (await this.named(agentId, name))?.source === 'file') return undefined;
      }
    }
  }

  /** A deleted one too, until Temporal has let go of it. */
  get(id: string): Promise<ScheduleRow | null> {
    return this.rows.findById(id).lean();
  }

  named(agentId: string, name: string): Promise<ScheduleRow | null> {
    return this.rows.findOne({ agentId, name, ...LIVE }).lean();
  }

  list(scope: { workspaceId: string } | { agentId: string }): Promise<ScheduleRow[]> {
    return this.rows
      .find({ ...scope, ...LIVE })
      .sort({ agentSlug: 1, name: 1 })
      .lean();
  }

  setPaused(_id: string, paused: boolean): Promise<ScheduleRow | null> {
    return this.rows.findOneAndUpdate({ _id, ...LIVE }, change({ paused }), { returnDocument: 'after' }).lean();
  }

  async ids(): Promise<string[]> {
    return (await this.rows.find(LIVE, { _id: 1 }).lean()).map(({ _id }) => _id);
  }

  /** A paused one needs no hold. But Temporal may still have firings for it, from after the backup. */
  async suspend(_id: string): Promise<void> {
    await this.rows.updateOne({ _id }, { notBefore: new Date() });
    await this.rows.updateOne({ _id, paused: false }, change({ suspended: true }));
  }

  async unsuspend(_id: string, andPause: boolean): Promise<void> {
    const fields = { notBefore: new Date(), ...(andPause && { paused: true }) };
    await this.rows.updateOne({ _id, suspended: true }, { ...change(fields), $unset: { suspended: 1 } });
  }

  async markDeleted(_id: string): Promise<void> {
    await this.rows.updateOne({ _id, ...LIVE }, change({ deletedAt: new Date() }));
  }

  async remove(_id: string): Promise<void> {
    await this.rows.deleteOne({ _id });
  }

  /** An error stays until a run is started. */
  async noteFiring(
    _id: string,
    lastFiring: ScheduleRow['lastFiring'],
    error?: ScheduleRow['lastError'],
  ): Promise<void> {
    const keepsError = lastFiring?.result === 'skipped';
    await this.rows.updateOne({ _id }, { lastFiring, ...(!keepsError && { lastError: error ?? null }) });
  }

  async noteError(_id: string, lastError: ScheduleRow['lastError']): Promise<void> {
    await this.rows.updateOne({ _id }, { lastError });
  }

  countFailing(): Promise<number> {
    return this.rows.countDocuments({ ...LIVE, paused: false, lastError: { $ne: null } });
  }

  due(most: number): Promise<ScheduleRow[]> {
    return this.rows
      .find({ checkAt: { $lte: new Date() } })
      .sort({ checkAt: 1 })
      .limit(most)
      .lean();
  }

  /** If the row has changed since it was read, Temporal may have heard the old version last, so it is due again. */
  async markChecked({ _id, version }: ScheduleRow): Promise<void> {
    const later = await this.rows.updateOne({ _id, version }, { checkAt: new Date(Date.now() + CHECK_EVERY_MS) });
    if (later.matchedCount === 0) await this.rows.updateOne({ _id }, { checkAt: new Date() });
  }

  async makeAllDue(): Promise<void> {
    await this.rows.updateMany({}, { checkAt: new Date() });
  }
}
