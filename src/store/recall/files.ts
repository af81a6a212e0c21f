import { randomBytes } from 'node:crypto';
import { text as readText } from 'node:stream/consumers';
import type { Model } from 'mongoose';
import { sha256 } from '../../domain/digest.js';
import { found, Refusal } from '../../domain/errors.js';
import type { BlobStore } from '../blobs/blob-store.js';
import { newRow, setFields } from './keyed.js';
import { type Page, type PageRequest, pageOf } from './page.js';
import type { FileRow } from './rows.js';

const UPLOAD_WITHIN_MS = 3_600_000;

/** Files that a workspace has uploaded, to make datasources from. */
export class Files {
  constructor(
    private readonly rows: Model<FileRow>,
    private readonly blobs: BlobStore,
  ) {}

  /** The row comes before the blob, so that the sweep finds whatever a crash leaves. `token` lets its holder fill it. */
  async reserve(fields: Pick<FileRow, 'workspaceId' | 'name' | 'purpose'>): Promise<{ row: FileRow; token: string }> {
    const token = randomBytes(24).toString('base64url');
    const discardAt = new Date(Date.now() + UPLOAD_WITHIN_MS);
    const row = { ...newRow(), ...fields, bytes: 0, textHash: null, note: null, tokenHash: sha256(token), discardAt };
    await this.rows.create(row);
    return { row, token };
  }

  async reserved(_id: string, token: string): Promise<FileRow> {
    const filter = { _id, tokenHash: sha256(token), discardAt: { $gt: new Date() } };
    return found(await this.rows.findOne(filter).lean(), 'Upload link');
  }

  async fill({ _id, tokenHash }: FileRow, upload: { text: string; bytes: number; note?: string }): Promise<FileRow> {
    const { text, bytes, note } = upload;
    const textHash = sha256(text);
    await this.blobs.put(`${folderOf(_id)}/${textHash}`, Buffer.from(text));
    const filter = { _id, tokenHash, discardAt: { $gt: new Date() } };
    const changes = setFields({ textHash, bytes, note, tokenHash: null, discardAt: null });
    return found(await this.rows.findOneAndUpdate(filter, changes, { returnDocument: 'after' }).lean(), 'Upload link');
  }

  async get(workspaceId: string, _id: string): Promise<FileRow> {
    return found(await this.rows.findOne({ _id, workspaceId, discardAt: null }).lean(), `File "${_id}"`);
  }

  list(workspaceId: string, page: PageRequest, purpose?: string): Promise<Page<FileRow>> {
    return pageOf(this.rows, { scope: { discardAt: null, workspaceId }, filter: purpose ? { purpose } : {} }, page);
  }

  async textOf({ _id, textHash, name }: FileRow): Promise<string> {
    const blob = await this.blobs.read(`${folderOf(_id)}/${textHash}`);
    if (!blob) throw new Refusal('conflict', `The text of "${name}" is gone from blob storage; upload it again`);
    return readText(blob);
  }

  async remove({ _id }: FileRow): Promise<void> {
    await this.rows.updateOne({ _id }, { discardAt: new Date(0) });
    await this.purge(_id);
  }

  async sweep(): Promise<void> {
    for (const { _id } of await this.rows.find({ discardAt: { $lt: new Date() } }, { _id: 1 }).lean())
      await this.purge(_id);
  }

  private async purge(_id: string): Promise<void> {
    await this.blobs.removeAll(folderOf(_id));
    await this.rows.deleteOne({ _id });
  }
}

function folderOf(fileId: string): string {
  return `files/${fileId}`;
}
