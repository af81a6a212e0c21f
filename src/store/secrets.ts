import type { Model } from 'mongoose';
import type { SecretRow } from './collections.js';
import type { SecretKey } from './secret-key.js';

/** Workspaces' secrets, encrypted. A value comes out again only to be put into a tool's request. */
export class Secrets {
  constructor(
    private readonly rows: Model<SecretRow>,
    private readonly secretKey: SecretKey,
  ) {}

  async set(workspaceId: string, name: string, value: string): Promise<void> {
    const _id = idOf(workspaceId, name);
    const row = { workspaceId, name, sealed: this.secretKey.seal(value, _id), updatedAt: new Date() };
    await this.rows.updateOne({ _id }, row, { upsert: true });
  }

  async remove(workspaceId: string, name: string): Promise<boolean> {
    return (await this.rows.deleteOne({ _id: idOf(workspaceId, name) })).deletedCount > 0;
  }

  list(workspaceId: string): Promise<Pick<SecretRow, 'name' | 'updatedAt'>[]> {
    return this.rows.find({ workspaceId }, { _id: 0, name: 1, updatedAt: 1 }).sort({ name: 1 }).lean();
  }

  /** Those of the named secrets that are set, and that this server's key opens. */
  async reveal(workspaceId: string, names: string[]): Promise<Map<string, string>> {
    if (names.length === 0) return new Map();
    const rows = await this.rows.find({ _id: { $in: names.map((name) => idOf(workspaceId, name)) } }).lean();
    return new Map(
      rows.flatMap(({ _id, name, sealed }) => {
        const value = this.secretKey.unseal(sealed, _id);
        return value === undefined ? [] : [[name, value]];
      }),
    );
  }
}

function idOf(workspaceId: string, name: string): string {
  return `${workspaceId}/${name}`;
}
