import { posix } from 'node:path';
import { text } from 'node:stream/consumers';
import { mongo } from 'mongoose';
import type { EventBody } from '../../domain/log/event.js';
import { blobsIn } from '../../domain/transcript/inheritance.js';
import type { BlobStore } from '../blobs/blob-store.js';
import type { SegmentRow } from '../collections.js';
import { blobPath } from './contents.js';

/** The events that can bring files into a run. An artifact is a file that one of them has named. */
const WITH_FILES = new Set(['run_created', 'thread_joined', 'message_added', 'tool_finished']);

/** The blobs that a snapshot's rows name, less those that have been copied. */
export class NamedBlobs {
  /** Each as `<collection>/<id>/<hash>`, by the row that needs it. */
  private readonly wanted = new Set<string>();
  /** The type of each event that is itself a blob and may name others, by its key. */
  private readonly unread = new Map<string, string>();
  private readonly copied = new Set<string>();
  /** The thread of each follow-up that refers to shared history, by the run's folder. */
  private readonly threads = new Map<string, string>();
  /** The blobs of that history, each as `<thread>/<hash>`. A follow-up may name one and have no copy of its own. */
  private readonly shared = new Set<string>();

  addRows(collection: string, rows: Uint8Array[]): void {
    if (collection === 'segments')
      for (const bytes of rows) this.addSegment(mongo.BSON.deserialize(bytes) as SegmentRow);
    if (collection !== 'events' && collection !== 'files') return;
    for (const bytes of rows) {
      const { _id, textHash, runId, type, blob, json } = mongo.BSON.deserialize(bytes);
      if (textHash) this.wanted.add(`files/${_id}/${textHash}`);
      if (blob) this.wanted.add(`runs/${runId}/${blob}`);
      if (!WITH_FILES.has(type)) continue;
      if (blob) this.unread.set(`runs/${runId}/${blob}`, type);
      else this.addEvent(`runs/${runId}`, type, json);
    }
  }

  markCopied(key: string): void {
    this.copied.add(key);
  }

  /** Call it once the copying is over. */
  async missing(blobs: BlobStore): Promise<string[]> {
    for (const [key, type] of this.unread) {
      const stream = this.copied.has(key) && (await blobs.read(key));
      if (stream) this.addEvent(posix.dirname(key), type, await text(stream));
    }
    const isShared = (name: string): boolean =>
      this.shared.has(`${this.threads.get(posix.dirname(name))}/${posix.basename(name)}`);
    return [...this.wanted].filter((name) => !this.copied.has(blobPath(name)) && !isShared(name));
  }

  private addSegment({ _id, threadId, neededBy, blobs }: SegmentRow): void {
    for (const runId of neededBy) this.threads.set(`runs/${runId}`, threadId);
    for (const hash of blobs) {
      this.wanted.add(`segments/${_id}/${hash}`);
      this.shared.add(`${threadId}/${hash}`);
    }
  }

  private addEvent(folder: string, type: string, json = ''): void {
    if (!json.includes('"hash"')) return;
    for (const { hash } of blobsIn(entriesOf({ type, ...JSON.parse(json) }))) this.wanted.add(`${folder}/${hash}`);
  }
}

function entriesOf(event: EventBody): Parameters<typeof blobsIn>[0] {
  switch (event.type) {
    case 'run_created':
      return [{ type: 'message', text: '', files: event.plan.files }, ...(event.inherited ?? [])];
    case 'thread_joined':
      return event.inherited;
    case 'message_added':
      return [{ ...event, type: 'message' }];
    case 'late_answer':
      return [{ ...event, type: 'tool_finished' }];
    default:
      return event.type === 'tool_finished' ? [event] : [];
  }
}
