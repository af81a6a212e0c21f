import { randomBytes, randomUUID } from 'node:crypto';
import type { Model } from 'mongoose';
import type { WorkspaceRow } from './collections.js';
import { insertUnique } from './database.js';
import type { SecretKey } from './secret-key.js';

export class Workspaces {
  constructor(
    private readonly rows: Model<WorkspaceRow>,
    private readonly secretKey: SecretKey,
  ) {}

  /** Returns nothing if the slug is taken. */
  async create(slug: string, maxConcurrentRuns: number | null = null): Promise<WorkspaceRow | undefined> {
    const webhookSecret = this.secretKey.seal(`whsec_${randomBytes(32).toString('base64')}`);
    const row: WorkspaceRow = { _id: randomUUID(), slug, webhookSecret, maxConcurrentRuns, createdAt: new Date() };
    return (await insertUnique(this.rows, row)) ? row : undefined;
  }

  bySlug(slug: string): Promise<WorkspaceRow | null> {
    return this.rows.findOne({ slug }).lean();
  }

  async concurrencyLimitOf(id: string): Promise<number | null> {
    return (await this.rows.findById(id, { maxConcurrentRuns: 1 }).lean())?.maxConcurrentRuns ?? null;
  }

  async setConcurrencyLimit(id: string, maxConcurrentRuns: number | null): Promise<void> {
    await this.rows.updateOne({ _id: id }, { maxConcurrentRuns });
  }

  list(): Promise<WorkspaceRow[]> {
    return this.rows.find().sort({ slug: 1 }).lean();
  }
}
