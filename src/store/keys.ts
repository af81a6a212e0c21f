import { randomBytes, randomUUID } from 'node:crypto';
import type { Model } from 'mongoose';
import { Coalescer } from '../domain/coalescer.js';
import { sha256 } from '../domain/digest.js';
import type { KeyRow } from './collections.js';
import { findRow } from './database.js';

export const KEY_PREFIXES = ['sd_', 'capi_', 'sk_', 'fly-'] as const;
export const KEY_SCOPES = ['runs', 'agents:write'] as const;

export type NewKey = Pick<KeyRow, 'workspaceId' | 'name' | 'prefix' | 'agentId' | 'scopes' | 'rateLimitPerMinute'>;

/** `lastUsedAt` is kept to this precision, so that a busy key doesn't cost a write for each request. */
const LAST_USED_PRECISION_MS = 60_000;

/** API keys. A key has 192 random bits, so a plain hash of it is safe to store and quick to look up. */
export class Keys {
  private readonly byHash = new Coalescer((hash) => this.findAndNoteUse(hash));

  constructor(private readonly rows: Model<KeyRow>) {}

  async create(fields: NewKey): Promise<{ row: KeyRow; key: string }> {
    const key = fields.prefix + randomBytes(24).toString('base64url');
    const row: KeyRow = {
      ...fields,
      _id: randomUUID(),
      hash: sha256(key),
      last4: key.slice(-4),
      createdAt: new Date(),
      lastUsedAt: null,
      revokedAt: null,
    };
    await this.rows.create(row);
    return { row, key };
  }

  /** Never cached, so a revocation holds at once in every process. */
  authenticate(key: string): Promise<KeyRow | null> {
    return this.byHash.run(sha256(key));
  }

  private async findAndNoteUse(hash: string): Promise<KeyRow | null> {
    const row = await findRow(this.rows, { hash, revokedAt: null });
    if (row && Date.now() - (row.lastUsedAt?.getTime() ?? 0) > LAST_USED_PRECISION_MS) {
      await this.rows.updateOne({ _id: row._id }, { lastUsedAt: new Date() });
    }
    return row;
  }

  list(workspaceId: string): Promise<KeyRow[]> {
    return this.rows.find({ workspaceId }).sort({ createdAt: 1 }).lean();
  }

  async revoke(workspaceId: string, id: string): Promise<boolean> {
    await this.rows.updateOne({ _id: id, workspaceId, revokedAt: null }, { revokedAt: new Date() });
    return (await this.rows.exists({ _id: id, workspaceId })) !== null;
  }
}
