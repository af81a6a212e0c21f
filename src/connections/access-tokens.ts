import { setTimeout as sleep } from 'node:timers/promises';
import { faultPoint } from '../domain/fault-point.js';
import { type AccessToken, ConnectionNeeded, type ConnectionRef, scopesIn } from '../domain/tools/mcp-connection.js';
import type { McpConnections, OpenConnection } from '../store/mcp-connections.js';
import { describeFailure, type Grant, type GuardedFetch, type Tokens } from './grant.js';
import { LOCK_LEASE_MS, RefreshLock } from './refresh-lock.js';

const POLL_MS = 100;
const REFRESH_MS = 30_000;
const EARLY_REFRESH_MS = 2_000;
const SAVE_ATTEMPTS = 60;

type Usable = OpenConnection<Grant> & { grant: Grant };

/**
 * Gives a worker the access tokens of OAuth connections, and throws `ConnectionNeeded` for one that has lapsed.
 *
 * A refresh token may work only once, and its second use may revoke the whole grant. So one worker refreshes, under a lock in
 * the connection's row, and the others wait for its result. A refresh is never cancelled with the call that needed it.
 */
export class AccessTokens {
  /** By the version that each replaces. */
  private readonly renewals = new Map<string, Promise<AccessToken>>();

  constructor(
    private readonly connections: McpConnections,
    private readonly guardedFetch: GuardedFetch,
  ) {}

  async get(connection: ConnectionRef): Promise<AccessToken> {
    const usable = await this.read(connection);
    const token = tokenOf(usable);
    if (Date.now() < (usable.grant.refreshAt ?? Infinity)) return token;
    // While the authorization server is down or slow, the old token may still be good.
    const renewed = this.renew(connection, token).catch((error) =>
      error instanceof ConnectionNeeded ? Promise.reject(error) : token,
    );
    return Promise.race([renewed, sleep(EARLY_REFRESH_MS, token, { ref: false })]);
  }

  /** Gives a newer token than `stale`. */
  renew(connection: ConnectionRef, { version }: AccessToken): Promise<AccessToken> {
    const renewal =
      this.renewals.get(version) ?? this.awaitNewer(connection, version).finally(() => this.renewals.delete(version));
    this.renewals.set(version, renewal);
    return renewal;
  }

  async lapse(connection: ConnectionRef, version: string, cause: string): Promise<never> {
    await this.connections.markLapsed(connection.id, version, cause);
    throw new ConnectionNeeded(connection);
  }

  /** Asks the operator for the scopes that a server has demanded. It returns if they have been asked for before. */
  async requireScope(connection: ConnectionRef, { version }: AccessToken, demanded: string): Promise<void> {
    const usable = await this.read(connection);
    const scopes = scopesIn(demanded).filter((scope) => !usable.grant.settledScopes.includes(scope));
    if (scopes.length === 0 && usable.version === version) return;
    if (scopes.length > 0) await this.connections.wantScopes(connection.id, version, scopes);
    throw new ConnectionNeeded(connection);
  }

  /** Waits for the refreshes under way, whose tokens would otherwise be lost. */
  async close(): Promise<void> {
    await Promise.allSettled(this.renewals.values());
  }

  private async read(connection: ConnectionRef): Promise<Usable> {
    const stored = await this.connections.open<Grant>(connection.id);
    if (!stored || stored.lapse) throw new ConnectionNeeded(connection);
    const { grant, version } = stored;
    return grant
      ? { ...stored, grant }
      : this.lapse(connection, version, 'HOLDFAST_SECRET_KEY does not open its tokens');
  }

  /** A lock is taken over once its mark has stood still for a lease. That is counted in polls, so a store's stall is no part of it. */
  private async awaitNewer(connection: ConnectionRef, version: string): Promise<AccessToken> {
    let seen: { mark?: string; polls: number } = { polls: 0 };
    for (;;) {
      const usable = await this.read(connection);
      if (usable.version !== version) return tokenOf(usable);
      const mark = usable.refreshLock;
      seen = { mark, polls: mark === seen.mark ? seen.polls + 1 : 0 };
      const isFree = !mark || seen.polls * POLL_MS > LOCK_LEASE_MS;
      const lock = isFree && (await RefreshLock.take(this.connections, usable));
      if (lock) await this.refresh(connection, usable, lock).finally(() => lock.release());
      else await sleep(POLL_MS);
    }
  }

  private async refresh(connection: ConnectionRef, usable: Usable, lock: RefreshLock): Promise<void> {
    const { isRefusal, refresh } = await import('./token-endpoint.js');
    const { grant, version } = usable;
    const signal = AbortSignal.timeout(REFRESH_MS);
    faultPoint('oauth:locked');
    let tokens: Tokens | undefined;
    let status: number | undefined;
    try {
      tokens = await refresh(grant, async (url, init) => {
        const response = await this.guardedFetch(url, { ...init, signal }, () => lock.isHeld);
        status = response.status;
        return response;
      });
    } catch (error) {
      // This worker has stalled, and another may have refreshed meanwhile.
      if (!lock.isHeld && !signal.aborted) return;
      const { refreshToken, accessToken, credentials } = grant;
      const cause = describeFailure(error, { refreshToken, accessToken, clientSecret: credentials.client_secret });
      if (isRefusal(error, status))
        return this.lapse(connection, version, `Its token could not be refreshed: ${cause}`);
      throw new Error(`its token could not be refreshed: ${cause}`);
    }
    if (!tokens) return this.lapse(connection, version, 'Its token has expired, and it has no refresh token');
    faultPoint('oauth:refreshed');
    await this.save(usable, { ...grant, ...tokens });
  }

  /** Only this worker has the new refresh token, so it outwaits a store that is away. */
  private async save(usable: Usable, grant: Grant): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.connections.saveRefreshed(usable, grant);
      } catch (error) {
        if (attempt === SAVE_ATTEMPTS) throw error;
        await sleep(1_000);
      }
    }
  }
}

function tokenOf({ grant, version }: Usable): AccessToken {
  return { value: grant.accessToken, version };
}
