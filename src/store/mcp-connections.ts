import { createHash, randomUUID } from 'node:crypto';
import type { ConnectionRef, GrantType } from '../domain/tools/mcp-connection.js';
import type { Collections, McpConnectionRow } from './collections.js';
import type { SecretKey } from './secret-key.js';

/** A connection with its grant opened. There is none if this server's key doesn't open it. */
export type OpenConnection<Grant> = McpConnectionRow & { grant: Grant | undefined };

export function placeOfGrant({ workspaceId, url }: Pick<McpConnectionRow, 'workspaceId' | 'url'>): string {
  return `mcp ${workspaceId} ${url}`;
}

/**
 * Workspaces' OAuth connections to MCP servers. A grant is sealed to its workspace and its server's address. Each change
 * that follows from a token names the `version` that it was read from, and does nothing if the grant has been replaced since.
 */
export class McpConnections {
  private readonly rows: Collections['mcpConnections'];
  private readonly authorizations: Collections['mcpAuthorizations'];

  constructor(
    collections: Collections,
    private readonly secretKey: SecretKey,
  ) {
    this.rows = collections.mcpConnections;
    this.authorizations = collections.mcpAuthorizations;
  }

  list(workspaceId: string): Promise<McpConnectionRow[]> {
    return this.rows.find({ workspaceId }).sort({ url: 1 }).lean();
  }

  async exists(id: string): Promise<boolean> {
    return (await this.rows.exists({ _id: id })) !== null;
  }

  async open<Grant>(id: string): Promise<OpenConnection<Grant> | undefined> {
    const row = await this.rows.findById(id).lean();
    return row ? { ...row, grant: this.unseal(row.sealed, placeOfGrant(row)) } : undefined;
  }

  /** Those of them that need nothing of an operator. */
  async readyAmong(ids: string[]): Promise<string[]> {
    const isReady = { _id: { $in: ids }, lapse: { $exists: false }, wantedScopes: { $exists: false } };
    return (await this.rows.find(isReady, { _id: 1 }).lean()).map(({ _id }) => _id);
  }

  async connect(
    workspaceId: string,
    { id, url }: ConnectionRef,
    shown: { grantType: GrantType; issuer: string; scope?: string },
    grant: object,
  ): Promise<void> {
    const sealed = this.secretKey.seal(JSON.stringify(grant), placeOfGrant({ workspaceId, url }));
    const row = { workspaceId, url, ...shown, sealed, version: randomUUID(), connectedAt: new Date() };
    await this.rows.replaceOne({ _id: id }, row, { upsert: true });
  }

  async remove(workspaceId: string, id: string): Promise<boolean> {
    return (await this.rows.deleteOne({ _id: id, workspaceId })).deletedCount > 0;
  }

  /** Passes the right to refresh from one holder's mark to the next. No mark means that nobody has it. */
  async moveRefreshLock({ _id, version }: McpConnectionRow, from?: string, to?: string): Promise<boolean> {
    const change = to ? { refreshLock: to } : { $unset: { refreshLock: 1 } };
    const isUnchanged = { _id, version, refreshLock: from ?? { $exists: false } };
    return (await this.rows.updateOne(isUnchanged, change)).matchedCount > 0;
  }

  /** It also mends a lapse, which a worker that took this one for dead may have found with the spent refresh token. */
  async saveRefreshed(row: McpConnectionRow, grant: object): Promise<void> {
    const $set = { sealed: this.secretKey.seal(JSON.stringify(grant), placeOfGrant(row)), version: randomUUID() };
    await this.rows.updateOne({ _id: row._id, version: row.version }, { $set, $unset: { refreshLock: 1, lapse: 1 } });
  }

  async markLapsed(id: string, version: string, cause: string): Promise<void> {
    await this.rows.updateOne({ _id: id, version }, { lapse: cause });
  }

  async wantScopes(id: string, version: string, scopes: string[]): Promise<void> {
    await this.rows.updateOne({ _id: id, version }, { $addToSet: { wantedScopes: { $each: scopes } } });
  }

  /** Keeps an authorization until the operator's browser comes back with its `state`. */
  async keepAuthorization(state: string, pending: object, expiresAt: Date): Promise<void> {
    const _id = digestOf(state);
    await this.authorizations.create({ _id, sealed: this.secretKey.seal(JSON.stringify(pending), _id), expiresAt });
  }

  /** Gives it to one caller only, whichever processes are asked. */
  async takeAuthorization<Pending>(state: string): Promise<Pending | undefined> {
    const isLive = { _id: digestOf(state), expiresAt: { $gt: new Date() } };
    const row = await this.authorizations.findOneAndDelete(isLive).lean();
    return row ? this.unseal(row.sealed, row._id) : undefined;
  }

  private unseal<T>(sealed: string, place: string): T | undefined {
    const text = this.secretKey.unseal(sealed, place);
    return text === undefined ? undefined : JSON.parse(text);
  }
}

function digestOf(state: string): string {
  return createHash('sha256').update(state).digest('hex');
}
