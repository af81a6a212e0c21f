import type { Model } from 'mongoose';
import type { ThreadRow } from './collections.js';
import { insertUnique } from './database.js';

/** The threads that were opened by name, and can be listed. Any other is known only by its runs. */
export class Threads {
  constructor(private readonly rows: Model<ThreadRow>) {}

  /** Safe to repeat. */
  async add(row: ThreadRow): Promise<void> {
    await insertUnique(this.rows, row);
  }

  get(id: string): Promise<ThreadRow | null> {
    return this.rows.findById(id).lean();
  }

  /** Newest first. */
  list(workspaceId: string, agentId: string | null | undefined, limit: number): Promise<ThreadRow[]> {
    return this.rows
      .find({ workspaceId, ...(agentId && { agentId }) })
      .sort({ createdAt: -1, _id: -1 })
      .limit(limit)
      .lean();
  }

  async remove(id: string): Promise<void> {
    await this.rows.deleteOne({ _id: id });
  }
}
