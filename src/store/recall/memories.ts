import { sha256 } from '../../domain/digest.js';
import { found, Refusal } from '../../domain/errors.js';
import { RECALL_LIMITS } from '../../domain/recall/memory.js';
import { insertUnique } from '../database.js';
import type { RecallCollections } from './collections.js';
import { Keyed, newRow, setFields } from './keyed.js';
import { containing, type Page, type PageRequest, pageOf } from './page.js';
import type { DocumentRow, MemoryRow, MemoryStoreRow } from './rows.js';

/** One entity's memory in one store. `workspaceId` is the caller's, which for a public agent isn't the store's. */
export interface MemoryAddress {
  store: MemoryStoreRow;
  workspaceId: string;
  entityId: string;
}

const ERASED = { isDeleted: true, text: '', metadata: '{}', expiresAt: null };

export class MemoryStores extends Keyed<MemoryStoreRow> {
  constructor(private readonly collections: RecallCollections) {
    super(collections.memoryStores, 'Memory store');
  }

  /** Emptied first, so that a crash leaves a store to delete again; and again after, for what was written meanwhile. */
  async remove({ _id: storeId }: MemoryStoreRow): Promise<void> {
    const { memories, memoryDocuments } = this.collections;
    const empty = async (): Promise<void> => {
      await memoryDocuments.deleteMany({ storeId });
      await memories.deleteMany({ storeId });
    };
    await empty();
    await this.rows.deleteOne({ _id: storeId });
    await empty();
  }
}

/** The memories in stores, and their documents. */
export class Memories {
  private readonly rows: RecallCollections['memories'];
  private readonly documents: RecallCollections['memoryDocuments'];

  constructor(collections: RecallCollections) {
    this.rows = collections.memories;
    this.documents = collections.memoryDocuments;
  }

  /** Makes the memory unless it is there. */
  async open(address: MemoryAddress): Promise<void> {
    const { store, workspaceId, entityId } = address;
    await insertUnique(this.rows, {
      ...newRow(idOf(address)),
      storeId: store._id,
      workspaceId,
      entityId,
      metadata: '{}',
    });
  }

  /** By the entity's id, else by the memory's own. */
  async get(store: MemoryStoreRow, workspaceId: string, id: string): Promise<MemoryRow> {
    const row =
      (await this.rows.findById(idOf({ store, workspaceId, entityId: id })).lean()) ??
      (await this.rows.findOne({ _id: id, storeId: store._id, workspaceId }).lean());
    return found(row, `Memory "${id}"`);
  }

  list(store: MemoryStoreRow, workspaceId: string, page: PageRequest, search?: string): Promise<Page<MemoryRow>> {
    const scope = { storeId: store._id, workspaceId };
    return pageOf(this.rows, { scope, filter: containing('entityId', search) }, page);
  }

  async update(address: MemoryAddress, changes: { metadata?: string }): Promise<MemoryRow> {
    const row = await this.rows
      .findByIdAndUpdate(idOf(address), setFields(changes), { returnDocument: 'after' })
      .lean();
    return found(row, `Memory "${address.entityId}"`);
  }

  /** Erased before and after, as a store is, so that no document outlasts the row by which it is found. */
  async remove(address: MemoryAddress): Promise<void> {
    const kept = { ...documentsOf(address), isDeleted: false };
    await this.documents.updateMany(kept, ERASED);
    await this.rows.deleteOne({ _id: idOf(address) });
    await this.documents.updateMany(kept, ERASED);
  }

  /** Writes once for each `id`, however often it is called, and even if that document has been deleted since. */
  async write(address: MemoryAddress, text: string, metadata = '{}', id?: string): Promise<DocumentRow> {
    const earlier = id && (await this.documents.findById(id).lean());
    if (earlier) return earlier;
    const most = RECALL_LIMITS.documentsPerMemory;
    if ((await this.count(address)) >= most) {
      throw new Refusal('conflict', `This memory is at its limit of ${most} documents; delete some first`);
    }
    const { ttlSeconds } = address.store;
    const expiresAt = ttlSeconds ? new Date(Date.now() + ttlSeconds * 1000) : null;
    const row = { ...newRow(id), ...documentsOf(address), isDeleted: false, text, metadata, expiresAt };
    await this.open(address);
    // The memory may have been deleted between the two.
    if (await insertUnique(this.documents, row)) await this.open(address);
    return row;
  }

  count(address: MemoryAddress): Promise<number> {
    return this.documents.countDocuments(liveIn(address));
  }

  async document(address: MemoryAddress, _id: string): Promise<DocumentRow> {
    return found(await this.documents.findOne({ _id, ...liveIn(address) }).lean(), `Document "${_id}"`);
  }

  /** Newest first. */
  listDocuments(
    address: MemoryAddress,
    page: PageRequest,
    updated: { after?: Date; before?: Date } = {},
  ): Promise<Page<DocumentRow>> {
    const updatedAt = { $gt: updated.after ?? new Date(0), ...(updated.before && { $lt: updated.before }) };
    return pageOf(this.documents, { scope: documentsOf(address), filter: { ...liveIn(address), updatedAt } }, page);
  }

  async rewrite(
    address: MemoryAddress,
    _id: string,
    changes: { text?: string; metadata?: string },
  ): Promise<DocumentRow> {
    const filter = { _id, ...liveIn(address) };
    const row = await this.documents.findOneAndUpdate(filter, setFields(changes), { returnDocument: 'after' }).lean();
    return found(row, `Document "${_id}"`);
  }

  /** False if this memory never held the document. It is true again for a repeat. */
  async erase(address: MemoryAddress, _id: string): Promise<boolean> {
    return (await this.documents.updateOne({ _id, ...documentsOf(address) }, ERASED)).matchedCount > 0;
  }
}

function idOf({ store, workspaceId, entityId }: MemoryAddress): string {
  return sha256(JSON.stringify([store._id, workspaceId, entityId])).slice(0, 32);
}

function documentsOf(address: MemoryAddress): Pick<DocumentRow, 'storeId' | 'memoryId'> {
  return { storeId: address.store._id, memoryId: idOf(address) };
}

/** MongoDB removes an expired document only within a minute or so. */
function liveIn(address: MemoryAddress): object {
  return { ...documentsOf(address), isDeleted: false, expiresAt: { $not: { $lte: new Date() } } };
}
