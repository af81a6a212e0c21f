import type { Collections, RunRow, ThreadRow } from './collections.js';
import { insertUnique } from './database.js';
import { VISIBLE } from './run-rows.js';

const RUNS_PER_PAGE = 4;

/** A thread that was opened by name has a row, and can be listed. Any other is known only by its runs. */
export class Threads {
  constructor(private readonly collections: Pick<Collections, 'threads' | 'runs'>) {}

  /** Safe to repeat. */
  async add(row: ThreadRow): Promise<void> {
    await insertUnique(this.collections.threads, row);
  }

  get(id: string): Promise<ThreadRow | null> {
    return this.collections.threads.findById(id).lean();
  }

  /** Newest first. */
  list(workspaceId: string, agentId: string | null | undefined, limit: number): Promise<ThreadRow[]> {
    return this.collections.threads
      .find({ workspaceId, ...(agentId && { agentId }) })
      .sort({ createdAt: -1, _id: -1 })
      .limit(limit)
      .lean();
  }

  async remove(id: string): Promise<void> {
    await this.collections.threads.deleteOne({ _id: id });
  }

  /** Its runs before a position, hidden ones too. They are read a few at a time, since most callers want the first. */
  async *runsLatestFirst(id: string, before = Number.MAX_SAFE_INTEGER): AsyncGenerator<RunRow, undefined> {
    const { runs } = this.collections;
    for (let position = before; position > 1; ) {
      const page = await runs
        .find({ 'thread.id': id, 'thread.position': { $lt: position } })
        .sort({ 'thread.position': -1 })
        .limit(RUNS_PER_PAGE)
        .lean();
      yield* page;
      position = page[RUNS_PER_PAGE - 1]?.thread?.position ?? 0;
    }
    yield* await runs.find(firstRunOf(id)).lean();
  }

  /** Its visible runs whose rows don't say that they have ended, in order. */
  async unfinishedRuns(id: string): Promise<RunRow[]> {
    const runs = await this.collections.runs.find(runsOf(id, { endedAt: null, ...VISIBLE })).lean();
    return runs.sort((a, b) => (a.thread?.position ?? 0) - (b.thread?.position ?? 0));
  }

  async hasVisibleRun(id: string): Promise<boolean> {
    return (await this.collections.runs.exists(runsOf(id, VISIBLE))) !== null;
  }

  /** The ids of the hidden runs whose messages have steered `runId`. */
  runsMergedInto(id: string, runId: string): Promise<string[]> {
    return this.collections.runs.distinct('_id', { 'thread.id': id, mergedInto: runId });
  }
}

/** A run that starts a thread gives it its id, and stands at position 0. */
function firstRunOf(id: string): object {
  return { _id: id, thread: { $exists: false } };
}

function runsOf(id: string, filter: object): object {
  return { $or: [firstRunOf(id), { 'thread.id': id }].map((branch) => ({ ...branch, ...filter })) };
}
