import { randomUUID } from 'node:crypto';
import type { McpConnectionRow } from '../store/collections.js';
import type { McpConnections } from '../store/mcp-connections.js';

export const LOCK_LEASE_MS = 5_000;
const RENEW_MS = 1_000;

/** The right to refresh one version of a grant. Its holder shows that it lives by changing the lock's mark every second. */
export class RefreshLock {
  private mark: string | undefined;
  private renewedAt = 0;
  private renewal: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;

  private constructor(
    private readonly connections: McpConnections,
    private readonly row: McpConnectionRow,
  ) {
    this.mark = row.refreshLock;
  }

  /** Fails if the lock or the grant has changed since `row` was read. */
  static async take(connections: McpConnections, row: McpConnectionRow): Promise<RefreshLock | undefined> {
    const lock = new RefreshLock(connections, row);
    if (!(await lock.renew())) return undefined;
    lock.timer = setInterval(() => {
      lock.renewal = lock.renewal.then(() => lock.renew()).catch(() => undefined);
    }, RENEW_MS);
    return lock;
  }

  /** Whether nobody can have taken it over. It asks no store, so it is true now. */
  get isHeld(): boolean {
    return performance.now() - this.renewedAt < LOCK_LEASE_MS - RENEW_MS;
  }

  /** If this fails, the lease runs out. */
  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.renewal;
    await this.connections.moveRefreshLock(this.row, this.mark).catch(() => undefined);
  }

  private async renew(): Promise<boolean> {
    const [next, sentAt] = [randomUUID(), performance.now()];
    if (!(await this.connections.moveRefreshLock(this.row, this.mark, next))) return false;
    this.mark = next;
    this.renewedAt = sentAt;
    return true;
  }
}
