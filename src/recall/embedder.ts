import { randomUUID } from 'node:crypto';
import { Refusal } from '../domain/errors.js';
import type { EmbeddingModel, EmbedOptions } from '../models/embedding-model.js';
import type { Models } from '../models/models.js';
import type { BaseRow } from '../store/recall/rows.js';
import type { Store } from '../store/store.js';
import { quantize } from './vector-index.js';

/** A query has keywords to fall back on, so it doesn't wait long. */
const FOR_QUERY = { retries: 0, timeoutMs: 10_000 };
const FOR_LOAD = { retries: 3, timeoutMs: 180_000 };

type Base = Pick<BaseRow, 'workspaceId'> & { embeddingModel: string };

/** Turns texts into vectors with the accounts of a base's owner, and charges whoever asked. */
export class Embedder {
  constructor(
    private readonly store: Pick<Store, 'workspaces' | 'ledger' | 'knowledgeBases'>,
    private readonly models: Models,
    private readonly guardedFetch: typeof fetch,
  ) {}

  /** Refuses a model that the workspace can't call. */
  async modelOf({ workspaceId, embeddingModel }: Base): Promise<EmbeddingModel> {
    const { workspaces } = this.store;
    return this.models.embedding(embeddingModel, workspaces.accountsOf(await workspaces.get(workspaceId)));
  }

  passages(base: Base, texts: string[]): Promise<Int8Array[]> {
    return this.embed(base, base.workspaceId, texts, FOR_LOAD);
  }

  async query(base: Base, payerId: string, text: string, signal?: AbortSignal): Promise<Int8Array> {
    return (await this.embed(base, payerId, [text], { ...FOR_QUERY, signal }))[0] as Int8Array;
  }

  private async embed(
    base: Base,
    payerId: string,
    texts: string[],
    options: Omit<EmbedOptions, 'guardedFetch'>,
  ): Promise<Int8Array[]> {
    const { workspaces, ledger } = this.store;
    const [model, payer] = await Promise.all([this.modelOf(base), workspaces.get(payerId)]);
    const balance = await ledger.balanceOf(payer);
    if (balance !== null && balance <= 0) {
      throw new Refusal('insufficient_balance', `The workspace's balance of $${balance} is spent`);
    }
    if (balance !== null && !model.isPriced) {
      const cause =
        "has no known price, so the workspace's balance could not be kept to. Give it one in HOLDFAST_MODEL_OVERRIDES";
      throw new Refusal('model_unavailable', `The embedding model "${base.embeddingModel}" ${cause}`);
    }
    const made: Int8Array[] = [];
    // Each request is charged by itself, since a later one may fail.
    while (made.length < texts.length) {
      const rest = texts.slice(made.length);
      const { vectors, costUsd } = await model.embed(rest, { ...options, guardedFetch: this.guardedFetch });
      if (costUsd) await ledger.charge(payer, `embedding/${randomUUID()}`, costUsd, { isFinal: true });
      made.push(...vectors.map(quantize));
    }
    return made;
  }
}
