import { randomBytes, randomUUID } from 'node:crypto';
import type { Model } from 'mongoose';
import type { ProviderAccount } from '../domain/agent/model-choice.js';
import { Coalescer } from '../domain/coalescer.js';
import { Refusal } from '../domain/errors.js';
import type { WorkspaceRow } from './collections.js';
import { findRow, insertUnique } from './database.js';
import type { SecretKey } from './secret-key.js';

export class Workspaces {
  /** Every model call reads its workspace. */
  private readonly byId = new Coalescer((id) => findRow(this.rows, { _id: id }));

  constructor(
    private readonly rows: Model<WorkspaceRow>,
    private readonly secretKey: SecretKey,
  ) {}

  /** Returns nothing if the slug is taken. */
  async create(
    slug: string,
    maxConcurrentRuns: number | null = null,
    balanceUsd: number | null = null,
  ): Promise<WorkspaceRow | undefined> {
    const webhookSecret = this.secretKey.seal(newWebhookSecret());
    const row: WorkspaceRow = { _id: randomUUID(), slug, webhookSecret, maxConcurrentRuns, createdAt: new Date() };
    if (balanceUsd !== null) row.checkpoint = { usd: balanceUsd, at: new Date(0) };
    return (await insertUnique(this.rows, row)) ? row : undefined;
  }

  /** Workspaces are never deleted, so an id that Holdfast has stored always names one. */
  async get(id: string): Promise<WorkspaceRow> {
    const row = await this.byId.run(id);
    if (!row) throw new Error(`There is no workspace ${id}`);
    return row;
  }

  bySlug(slug: string): Promise<WorkspaceRow | null> {
    return this.rows.findOne({ slug }).lean();
  }

  async concurrencyLimitOf(id: string): Promise<number | null> {
    return (await this.byId.run(id))?.maxConcurrentRuns ?? null;
  }

  async setConcurrencyLimit(id: string, maxConcurrentRuns: number | null): Promise<void> {
    await this.rows.updateOne({ _id: id }, { maxConcurrentRuns });
  }

  async setAccount(_id: string, name: string, { apiKey, baseUrl, api }: ProviderAccount): Promise<void> {
    const sealedKey = this.secretKey.seal(apiKey, placeOfAccount(_id, name, baseUrl));
    const entry = { name, sealedKey, ...(baseUrl && { baseUrl }), ...(api && { api }), updatedAt: new Date() };
    const others = {
      $filter: { input: { $ifNull: ['$providers', []] }, cond: { $ne: ['$$this.name', { $literal: name }] } },
    };
    const providers = { $concatArrays: [others, [{ $literal: entry }]] };
    await this.rows.updateOne({ _id }, [{ $set: { providers } }], { updatePipeline: true });
  }

  async removeAccount(_id: string, name: string): Promise<boolean> {
    return (await this.rows.updateOne({ _id }, { $pull: { providers: { name } } })).modifiedCount > 0;
  }

  /** Looks up the workspace's own account with a provider. One that can't be opened must not fall to the server's key. */
  accountsOf({ _id, providers }: WorkspaceRow): (provider: string) => ProviderAccount | undefined {
    return (provider) => {
      const { sealedKey, baseUrl, api } = providers?.find(({ name }) => name === provider) ?? {};
      if (!sealedKey) return undefined;
      const apiKey = this.secretKey.unseal(sealedKey, placeOfAccount(_id, provider, baseUrl));
      if (apiKey !== undefined) return { apiKey, baseUrl, api };
      const cause = 'was saved under another HOLDFAST_SECRET_KEY; set it again';
      throw new Refusal('model_unavailable', `The workspace's own key for "${provider}" ${cause}`);
    };
  }

  webhookSecretOf({ webhookSecret }: WorkspaceRow): string | undefined {
    return this.secretKey.unseal(webhookSecret);
  }

  async renewWebhookSecret(_id: string): Promise<string> {
    const secret = newWebhookSecret();
    await this.rows.updateOne({ _id }, { webhookSecret: this.secretKey.seal(secret) });
    return secret;
  }

  list(): Promise<WorkspaceRow[]> {
    return this.rows.find().sort({ slug: 1 }).lean();
  }
}

/** A provider's key is sealed to its address too, so that it can't be sent to another. */
export function placeOfAccount(workspaceId: string, provider: string, baseUrl: string | undefined): string {
  return `${workspaceId}/${provider}/${baseUrl}`;
}

function newWebhookSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}
