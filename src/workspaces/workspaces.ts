import type { ProviderAccount } from '../domain/agent/model-choice.js';
import { Refusal } from '../domain/errors.js';
import type { Models } from '../models/models.js';
import type { WorkspaceRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import type { Workspaces } from '../store/workspaces.js';

export type { WorkspaceRow };

/** Looks up workspaces and their webhook secrets. */
export type WorkspaceDirectory = Pick<Workspaces, 'get' | 'bySlug' | 'list' | 'webhookSecretOf' | 'renewWebhookSecret'>;

/** Null removes the limit or the balance. */
export interface WorkspaceLimits {
  maxConcurrentRuns?: number | null;
  balanceUsd?: number | null;
}

/** Creates workspaces, and changes their limits, balances and provider accounts. */
export class WorkspaceManager {
  constructor(
    private readonly store: Pick<Store, 'workspaces' | 'ledger'>,
    private readonly models: Pick<Models, 'checkAccount'>,
    /** Starts the runs that a workspace's old concurrency limit held back. */
    private readonly releaseHeldRuns: (workspaceId: string) => Promise<unknown>,
  ) {}

  async create(slug: string, { maxConcurrentRuns, balanceUsd }: WorkspaceLimits): Promise<WorkspaceRow> {
    const workspace = await this.store.workspaces.create(slug, maxConcurrentRuns, balanceUsd);
    if (!workspace) throw new Refusal('conflict', `slug: a workspace named "${slug}" exists`);
    return workspace;
  }

  async setLimits(workspace: WorkspaceRow, { maxConcurrentRuns, balanceUsd }: WorkspaceLimits): Promise<WorkspaceRow> {
    const { workspaces, ledger } = this.store;
    if (balanceUsd !== undefined) await ledger.setBalance(workspace, balanceUsd);
    if (maxConcurrentRuns !== undefined) {
      await workspaces.setConcurrencyLimit(workspace._id, maxConcurrentRuns);
      await this.releaseHeldRuns(workspace._id);
    }
    return workspaces.get(workspace._id);
  }

  /** Null for a workspace that may spend without limit. */
  balanceOf(workspace: WorkspaceRow): Promise<number | null> {
    return this.store.ledger.balanceOf(workspace);
  }

  async credit(workspace: WorkspaceRow, amountUsd: number, idempotencyKey?: string): Promise<void> {
    if (!workspace.checkpoint) throw new Refusal('conflict', 'The workspace has no balance; set balanceUsd first');
    if (!(await this.store.ledger.credit(workspace, amountUsd, idempotencyKey))) {
      throw new Refusal('conflict', 'This Idempotency-Key was used for a different request');
    }
  }

  async setProvider(workspaceId: string, name: string, account: ProviderAccount): Promise<void> {
    this.models.checkAccount(name, account);
    await this.store.workspaces.setAccount(workspaceId, name, account);
  }

  async removeProvider(workspaceId: string, name: string): Promise<void> {
    const existed = await this.store.workspaces.removeAccount(workspaceId, name);
    if (!existed) throw new Refusal('not_found', `Provider "${name}" not found`);
  }
}
