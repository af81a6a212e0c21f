import type { Model } from 'mongoose';
import type { Ending, Outcome, RunStatus } from '../domain/log/ending.js';
import { type EventRow, type LateAnswer, RUN_COUNTS, type RunRow, UNSETTLED_RUNS } from './collections.js';
import { findRow, insertUnique, isDuplicateKey } from './database.js';
import { HAS_STRING_ID } from './older-releases.js';

/** How long a process is left to do what must follow its write, before the reconciler looks whether it has. */
export const CHECK_AFTER_MS = 2_000;

/** For runs whose webhook is being retried, which may go on for days. */
const CHECK_SLOWLY_MS = 10_000;
const NEVER = Date.UTC(9999, 0);

export interface RunFilter {
  workspaceId: string;
  agentId?: string;
  /** Without it, sub-agents' runs are left out. */
  parentId?: string;
  /** Any of these. */
  statuses?: RunStatus[];
  /** All of these. */
  labels?: string[];
  outcome?: Outcome;
  keyId?: string;
  /** The run that they resume or fork. */
  originId?: string;
  /** When they were made: at `from` or later, and before `before`. */
  from?: Date;
  before?: Date;
}

const NEWEST_FIRST = { createdAt: -1, _id: -1 } as const;
export const VISIBLE = { deleted: { $exists: false }, mergedInto: { $exists: false } };

/** A run's row says whose it is and that it needs watching. What it says of the run's state is copied from the log. */
export class RunRows {
  constructor(private readonly rows: Model<RunRow>) {}

  /** Returns false if another run has its idempotency key, or its position in a thread. */
  async insert(row: RunRow): Promise<boolean> {
    return insertUnique(this.rows, row);
  }

  get(id: string): Promise<RunRow | null> {
    return findRow(this.rows, { _id: id, ...VISIBLE });
  }

  byIdempotencyKey(workspaceId: string, key: string): Promise<RunRow | null> {
    return this.rows.findOne({ workspaceId, 'idempotency.key': key }).lean();
  }

  list(filter: RunFilter, limit: number, offset: number): Promise<RunRow[]> {
    return this.rows
      .find(queryOf(filter))
      .hint(listIndexOf(filter))
      .sort(NEWEST_FIRST)
      .skip(offset)
      .limit(limit)
      .lean();
  }

  count(filter: RunFilter): Promise<number> {
    // An index can't tell a missing field from a null one, so `$exists` would have each row read.
    const absent = { deleted: null, mergedInto: null, parentId: filter.parentId ?? null };
    return this.rows.countDocuments({ ...queryOf(filter), ...absent }).hint(RUN_COUNTS);
  }

  /** By status, over all workspaces. Each such run is in the reconciler's care, so only that small index is walked. */
  async countUnfinished(): Promise<Map<string, number>> {
    const groups = await this.rows
      .aggregate<{ _id: string; runs: number }>([
        { $match: { checkAt: { $gte: new Date(0) }, endedAt: null } },
        { $group: { _id: '$status', runs: { $sum: 1 } } },
      ])
      .hint({ checkAt: 1 });
    return new Map(groups.map(({ _id, runs }) => [_id, runs]));
  }

  /** The runs that a worker may be working on, those that have begun first. */
  async activeIds(most: number): Promise<string[]> {
    const isActive = {
      status: { $in: ['running', 'queued'] as const },
      checkAt: { $exists: true },
      held: null,
      waiting: null,
    };
    const rows = await this.rows
      .find(isActive, { _id: 1 })
      .hint(UNSETTLED_RUNS)
      .sort({ status: -1 })
      .limit(most)
      .lean();
    return rows.map(({ _id }) => _id);
  }

  /** In order, hidden ones too, since those keep their positions. */
  async inThread(id: string): Promise<RunRow[]> {
    const runs = await this.rows.find({ $or: [{ _id: id, thread: { $exists: false } }, { 'thread.id': id }] }).lean();
    return runs.sort((a, b) => (a.thread?.position ?? 0) - (b.thread?.position ?? 0));
  }

  /** Ends a run's wait in its thread. False if another has done so. */
  async endWait(id: string, isHeld: boolean, deadline: Date): Promise<boolean> {
    const update = {
      $unset: { waiting: 1 },
      $set: {
        checkAt: new Date(Date.now() + CHECK_AFTER_MS),
        deadline,
        releasedAt: new Date(),
        ...(isHeld && { held: true }),
      },
    };
    return (await this.rows.updateOne({ _id: id, waiting: { $exists: true } }, update)).modifiedCount === 1;
  }

  /** Oldest first. */
  unfinishedOfSchedule(scheduleId: string): Promise<RunRow[]> {
    return this.rows
      .find({ 'schedule.id': scheduleId, endedAt: null, ...VISIBLE })
      .sort({ createdAt: 1 })
      .lean();
  }

  childrenOf(parentId: string): Promise<RunRow[]> {
    return this.rows.find({ parentId, ...HAS_STRING_ID }).lean();
  }

  /** A run's row with those that its ending may concern: its sub-agents', and those in a thread that it began. */
  withDependents(id: string): Promise<RunRow[]> {
    const $or = [
      { _id: id, ...VISIBLE },
      { parentId: id, ...HAS_STRING_ID },
      { 'thread.id': id, waiting: { $exists: true } },
    ];
    return this.rows.collection.find({ $or } as object).toArray() as Promise<never[]>;
  }

  async addLateAnswer(id: string, answer: LateAnswer): Promise<void> {
    const isNew = { _id: id as never, 'lateAnswers.claimId': { $ne: answer.claimId } };
    await this.rows.collection.updateOne(isNew, { $push: { lateAnswers: answer as never } });
  }

  /** Oldest first. */
  awaitingApproval(approverId: string, limit: number, offset: number): Promise<RunRow[]> {
    return this.rows.find({ 'waits.approverId': approverId }).sort({ createdAt: 1 }).skip(offset).limit(limit).lean();
  }

  /** Each value of `waits.connections` that some run has. */
  awaitedConnections(): Promise<string[]> {
    return this.rows.distinct('waits.connections', { 'waits.connections': { $gt: '' } }).exec() as Promise<string[]>;
  }

  async awaitingConnections(connections: string): Promise<string[]> {
    return (await this.rows.find({ 'waits.connections': connections }, { _id: 1 }).lean()).map(({ _id }) => _id);
  }

  /** Returns the row as it was; or changes nothing, if it has seen more of the log. A run that pauses gives up its slot. */
  markWaits(
    id: string,
    waits: NonNullable<RunRow['waits']>,
    { isPaused, dueAt, wasWoken }: { isPaused: boolean; dueAt: number; wasWoken: boolean },
  ): Promise<RunRow | null> {
    const deadline = new Date(Math.min(dueAt, NEVER));
    // A signal may have been lost, or have found no workflow.
    const checkAt = new Date(Math.min(deadline.getTime(), wasWoken ? Date.now() + CHECK_AFTER_MS : NEVER));
    const isBehind = { _id: id, endedAt: { $exists: false }, 'waits.seq': { $not: { $gt: waits.seq } } };
    const $set = { waits, deadline, checkAt, status: isPaused ? 'waiting' : 'running' };
    return this.rows.findOneAndUpdate(isBehind, { $set, ...(isPaused && { $unset: { slot: 1 } }) }).lean();
  }

  async markMerged(id: string, mergedInto: string): Promise<void> {
    await this.rows.updateOne({ _id: id }, { $set: { mergedInto }, $unset: { waiting: 1, checkAt: 1 } });
  }

  async mergedInto(id: string): Promise<string | undefined> {
    return (await this.rows.findById(id, { mergedInto: 1 }).lean())?.mergedInto;
  }

  /** Does nothing if the run has been unsettled again, or looked at, since `run` was read. */
  async markSettled({ _id, checkAt }: RunRow): Promise<void> {
    if (checkAt) await this.rows.updateOne({ _id, checkAt, ...VISIBLE }, { $unset: { checkAt: 1 } });
  }

  /** Does nothing to a run that is settled. */
  async makeDue(id: string): Promise<void> {
    await this.rows.updateOne({ _id: id, checkAt: { $exists: true } }, { $min: { checkAt: new Date() } });
  }

  async unsettle(id: string): Promise<void> {
    await this.rows.updateOne({ _id: id }, { checkAt: new Date(Date.now() + CHECK_AFTER_MS) });
  }

  /** Puts off the look at a run whose time isn't up after all. It changes nothing if another has moved the deadline. */
  async moveDeadline({ _id, deadline }: RunRow, dueAt: number): Promise<void> {
    await this.rows.updateOne({ _id, deadline }, { deadline: new Date(Math.min(dueAt, NEVER)) });
  }

  async markPreparing(id: string, preparing: RunRow['preparing']): Promise<void> {
    await this.rows.updateOne({ _id: id }, preparing ? { preparing } : { $unset: { preparing: 1 } });
  }

  /** Like a run that pauses, it gives up its slot. */
  async markSuspended(id: string): Promise<void> {
    const $set = { suspended: true, hasStaleWorkflow: true, status: 'waiting', checkAt: new Date() } as const;
    await this.rows.updateOne({ _id: id, endedAt: { $exists: false } }, { $set, $unset: { slot: 1 } });
  }

  async unmark(id: string, flag: 'suspended' | 'hasStaleWorkflow'): Promise<void> {
    await this.rows.updateOne({ _id: id }, { $unset: { [flag]: 1 } });
  }

  /** They have workflows, so the reconciler needn't look at them before their deadlines. */
  async markRunning(...ids: string[]): Promise<void> {
    const update = [{ $set: { status: 'running', checkAt: '$deadline' } }];
    await this.rows.collection.updateMany({ _id: { $in: ids as never[] }, status: 'queued' }, update, { hint: '_id_' });
  }

  /** Makes due those runs whose rows don't show that what must follow these events has been done. */
  async markOwed(events: Pick<EventRow, 'runId' | 'seq' | 'type'>[]): Promise<void> {
    const $min = { checkAt: new Date() };
    const ended = events.flatMap(({ runId, type }) => (type === 'run_ended' ? runId : []));
    await this.rows.bulkWrite([
      { updateMany: { filter: { _id: { $in: ended }, checkAt: { $exists: true } }, update: { $min } } },
      ...events
        .filter(({ type }) => type !== 'run_ended')
        .map(({ runId, seq }) => {
          const filter = {
            _id: runId,
            endedAt: null,
            checkAt: { $exists: true },
            'waits.seq': { $not: { $gte: seq } },
          };
          return { updateOne: { filter, update: { $min, $max: { unpublishedSeq: seq } } } };
        }),
    ]);
  }

  /**
   * With `settled`, the reconciler is done with the run. With `freeKey`, its idempotency key may start another.
   * Returns the row as it was.
   */
  markEnded(
    id: string,
    ending: Ending,
    at: number,
    also: { settled: boolean; freeKey: boolean },
  ): Promise<RunRow | null> {
    const { status, outcome, usage, error, recoveries = 0, unknownCalls = [] } = ending;
    const incidents = recoveries + unknownCalls.length > 0 && { incidents: { recoveries, unknownCalls } };
    const update = {
      $set: { status, outcome, usage, errorCode: error?.code ?? null, endedAt: new Date(at), ...incidents },
      $unset: {
        waits: 1,
        suspended: 1,
        waiting: 1,
        held: 1,
        slot: 1,
        ...(also.settled && { checkAt: 1 }),
        ...(also.freeKey && { idempotency: 1 }),
      },
    };
    return this.rows.findOneAndUpdate({ _id: id, deleted: { $exists: false } }, update).lean();
  }

  /** Hides the run, and leaves it to the reconciler should the caller not get to `remove`. */
  async markDeleted({ _id, origin, idempotency }: RunRow): Promise<void> {
    // A resume that never began has given its key back, and doesn't count.
    if (origin?.kind === 'resume' && idempotency)
      await this.rows.updateOne({ _id: origin.runId }, { wasResumed: true });
    const checkAt = new Date(Date.now() + CHECK_AFTER_MS);
    await this.rows.updateOne(
      { _id },
      { $set: { deleted: true, checkAt }, $unset: { idempotency: 1, held: 1, slot: 1 } },
    );
  }

  async remove(id: string): Promise<void> {
    await this.rows.deleteOne({ _id: id });
  }

  settledBefore(time: Date, most: number): Promise<RunRow[]> {
    return this.rows
      .find({ endedAt: { $lt: time }, checkAt: { $exists: false } })
      .limit(most)
      .lean();
  }

  /** Oldest first. */
  held(workspaceId: string, most: number, but: string[] = []): Promise<RunRow[]> {
    return this.rows
      .find({ workspaceId, held: true, suspended: null, _id: { $nin: but } })
      .sort({ createdAt: 1 })
      .limit(most)
      .lean();
  }

  async slotsInUse(workspaceId: string): Promise<number[]> {
    return this.rows.distinct('slot', { workspaceId, slot: { $gte: 0 } });
  }

  /** Ends a run's hold, giving it `slot` if there is one. False if another has just taken that slot or released it. */
  async release(id: string, slot: number | undefined): Promise<boolean> {
    const $set = { checkAt: new Date(Date.now() + CHECK_AFTER_MS), ...(slot !== undefined && { slot }) };
    try {
      return (await this.rows.updateOne({ _id: id, held: true }, { $set, $unset: { held: 1 } })).modifiedCount === 1;
    } catch (error) {
      if (isDuplicateKey(error)) return false;
      throw error;
    }
  }

  /** Takes the runs that are due for a look, and sets the next look in case this one doesn't finish. */
  async takeDue(most: number): Promise<RunRow[]> {
    const now = new Date();
    const due = await this.rows
      .find({ checkAt: { $lte: now } })
      .sort({ checkAt: 1 })
      .limit(most)
      .lean();
    if (due.length === 0) return due;
    const taken = due.map((run) => {
      const later = now.getTime() + (run.endedAt && run.webhook ? CHECK_SLOWLY_MS : CHECK_AFTER_MS);
      return { ...run, checkAt: new Date(run.deadline > now ? Math.min(later, run.deadline.getTime()) : later) };
    });
    await this.rows.bulkWrite(
      taken.map(({ _id, checkAt }, place) => ({
        updateOne: { filter: { _id, checkAt: due[place]?.checkAt }, update: { checkAt } },
      })),
    );
    return taken;
  }

  /** Leaves alone a run that has been made due since `takeDue`. The clock of one that is held or waits in a thread stands. */
  async putOffUntilDeadline(runs: RunRow[]): Promise<void> {
    if (runs.length === 0) return;
    await this.rows.collection.bulkWrite(
      runs.map(({ _id, checkAt, held, waiting }) => {
        const update = [{ $set: { checkAt: held || waiting ? new Date(NEVER) : '$deadline' } }];
        return { updateOne: { filter: { _id: _id as never, checkAt, endedAt: null }, update } };
      }),
    );
  }

  /** A page of the runs with these statuses that are in the reconciler's care, in the order of their ids. */
  unsettledAfter(statuses: RunStatus[], id: string, most: number): Promise<RunRow[]> {
    const filter = { status: { $in: statuses }, _id: { $gt: id }, checkAt: { $exists: true } };
    return this.rows.find(filter).hint(UNSETTLED_RUNS).sort({ _id: 1 }).limit(most).lean();
  }

  workspacesWithHeldRuns(): Promise<string[]> {
    // Without the bound, the planner wouldn't use the index of held runs.
    return this.rows.distinct('workspaceId', { workspaceId: { $gt: '' }, held: true });
  }
}

export function queryOf(filter: RunFilter): object {
  const { workspaceId, agentId, parentId, statuses, labels, outcome, keyId, originId, from, before } = filter;
  return {
    workspaceId,
    parentId: parentId ?? { $exists: false },
    ...(agentId && { agentId }),
    ...(statuses && { status: { $in: statuses } }),
    ...(labels && { labels: { $all: labels } }),
    ...(outcome && { outcome }),
    ...(keyId && { keyId }),
    ...(originId && { 'origin.runId': originId }),
    ...((from || before) && { createdAt: { ...(from && { $gte: from }), ...(before && { $lt: before }) } }),
    ...VISIBLE,
  };
}

/** Left to itself, the planner keeps whichever index won for an earlier filter, even one that needs a sort. */
export function listIndexOf(filter: RunFilter): Record<string, 1 | -1> {
  const { agentId, parentId, statuses, labels, outcome, keyId, originId } = filter;
  if (parentId) return { parentId: 1 };
  if (originId) return { 'origin.runId': 1, ...NEWEST_FIRST };
  if (labels) return { workspaceId: 1, labels: 1, ...NEWEST_FIRST };
  // Most runs complete, so any other status narrows a list more than a key or an outcome does.
  const isNarrow = statuses && !statuses.includes('completed');
  if (keyId && !isNarrow) return { workspaceId: 1, keyId: 1, ...NEWEST_FIRST };
  if (outcome && !isNarrow) return { workspaceId: 1, outcome: 1, ...NEWEST_FIRST };
  return { workspaceId: 1, ...(agentId && { agentId: 1 }), ...(statuses && { status: 1 }), ...NEWEST_FIRST };
}
