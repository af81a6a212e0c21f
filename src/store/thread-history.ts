import { MB } from '../domain/bytes.js';
import { faultPoint } from '../domain/fault-point.js';
import { parseJson, stringifyJson } from '../domain/json/json.js';
import type { HistoryReference } from '../domain/log/event.js';
import { blobsIn } from '../domain/transcript/inheritance.js';
import type { Segment } from '../domain/transcript/thread-history.js';
import type { BlobStore } from './blobs/blob-store.js';
import { RunBlobs } from './blobs/run-blobs.js';
import type { Collections, SegmentRow } from './collections.js';
import type { OlderReleases } from './older-releases.js';
import { VISIBLE } from './run-rows.js';

/** A longer segment is kept in a blob, which costs a read of its own. */
const MAX_INLINE_CHARACTERS = MB;

/**
 * The transcripts and files that follow-ups share. What a run has added to its thread is stored once, as a segment, when
 * a later run takes it up. The segment's files stay in that run's blob folder.
 *
 * A segment lists the runs that follow it directly in `neededBy`. A run leaves that list once it is deleted and its own
 * segment is not needed. A follow-up joins the list and then checks that the earlier run is not deleted, while a deletion
 * marks the run and then reads the list. So one of the two always sees the other.
 */
export class ThreadHistory {
  constructor(
    private readonly collections: Pick<Collections, 'segments' | 'runs' | 'events'>,
    private readonly blobs: BlobStore,
    private readonly olderReleases: OlderReleases,
  ) {}

  /** Stores a run's segment, unless it is stored, and keeps it for `followUpId`. */
  async keep(
    place: Pick<SegmentRow, '_id' | 'threadId' | 'position'>,
    segment: Segment,
    earlier: HistoryReference | undefined,
    followUpId: string,
  ): Promise<void> {
    const { _id, ...fields } = place;
    const inherited = await this.blobOwners(earlier);
    const named = blobsIn([...segment.entries, { type: 'message', text: '', files: [], folder: segment.folder }]);
    const blobs = named.map(({ hash }) => hash).filter((hash) => !inherited.has(hash));
    const json = stringifyJson(segment);
    const blob =
      json.length > MAX_INLINE_CHARACTERS && (await new RunBlobs(this.blobs, _id).putBytes(Buffer.from(json))).hash;
    const body = blob ? { blob, blobs: [...blobs, blob] } : { json, blobs };
    await this.collections.segments.updateOne(
      { _id },
      { $setOnInsert: { ...fields, after: earlier?.runIds ?? [], ...body }, $addToSet: { neededBy: followUpId } },
      { upsert: true },
    );
    await this.olderReleases.blockDeletionOf([_id, followUpId]);
  }

  /** The segments that a reference stands for, oldest first, from one query. Undefined if one of them is lost. */
  async read(reference: HistoryReference): Promise<Segment[] | undefined> {
    const rows = await this.chain(reference, {});
    if (!rows) return undefined;
    const segments: Segment[] = [];
    for (const { _id, json, blob = '' } of rows) {
      segments.push(parseJson(json ?? (await new RunBlobs(this.blobs, _id).readBytes(blob)).toString()));
    }
    return segments;
  }

  /** Undefined for a run that has no past, has not joined its thread, or holds a copy of the past. */
  async referenceOf(runId: string): Promise<HistoryReference | undefined> {
    const { segments, events } = this.collections;
    // This spares any other run a search through its whole log.
    if (!(await segments.exists({ neededBy: runId }))) return undefined;
    const row = await events.findOne({ runId, type: 'thread_joined' }, { reference: 1 }).lean();
    return row?.reference ? parseJson<{ history: HistoryReference }>(row.reference).history : undefined;
  }

  /** For the hash of each blob in a history, the run whose folder holds it. */
  async blobOwners(reference: HistoryReference | undefined): Promise<Map<string, string>> {
    const rows = (reference && (await this.chain(reference, { after: 1, blobs: 1 }))) ?? [];
    return new Map(rows.flatMap(({ _id, blobs }) => blobs.map((hash) => [hash, _id])));
  }

  /** Lets go of the segments that a follow-up has kept and doesn't refer to, and says whether there were any. */
  async releaseUnused(followUpId: string, used: string[] = []): Promise<boolean> {
    const unused = { neededBy: followUpId, _id: { $nin: used } };
    return (await this.collections.segments.updateMany(unused, { $pull: { neededBy: followUpId } })).matchedCount > 0;
  }

  /** Removes the blobs and the segment of a deleted run, except for what a later run needs. Safe to repeat. */
  async release(runId: string): Promise<void> {
    const { segments } = this.collections;
    const blobs = new RunBlobs(this.blobs, runId);
    const segment = await segments.findById(runId, { neededBy: 1, blobs: 1 }).lean();
    if (segment?.neededBy.length) return blobs.removeAll(segment.blobs);
    await blobs.removeAll();
    await this.releaseUnused(runId);
    faultPoint('history:released');
    await this.olderReleases.allowDeletionOf(runId);
    // Last, so that a sweep finds what a crash leaves half done.
    await segments.deleteOne({ _id: runId });
  }

  /** Removes the segments of a thread's deleted runs that no run needs any more, the latest first. Safe to repeat. */
  async sweep(threadId: string): Promise<void> {
    const { segments, runs } = this.collections;
    for (;;) {
      const unneeded = await segments.distinct('_id', { threadId, neededBy: [] });
      const visible = unneeded.length > 0 ? await runs.distinct('_id', { _id: { $in: unneeded }, ...VISIBLE }) : [];
      const deleted = unneeded.filter((id) => !visible.includes(id));
      if (deleted.length === 0) return;
      for (const id of deleted) await this.release(id);
    }
  }

  /** The first of a reference's segments leads back to earlier ones. The others hold messages that were interrupted. */
  private async chain(
    { threadId, position, runIds }: HistoryReference,
    projection: Partial<Record<keyof SegmentRow, 1>>,
  ): Promise<SegmentRow[] | undefined> {
    const rows = await this.collections.segments.find({ threadId, position: { $lt: position } }, projection).lean();
    const byId = new Map(rows.map((row) => [row._id, row]));
    const ids: string[] = [];
    for (let next = runIds; next[0]; next = byId.get(next[0])?.after ?? []) ids.unshift(...next);
    const chain = ids.flatMap((id) => byId.get(id) ?? []);
    return chain.length === ids.length ? chain : undefined;
  }
}
