import type { Model } from 'mongoose';
import type { RunEvent } from '../domain/event.js';
import { parseJson, stringifyJson } from '../domain/json.js';
import type { RunState } from '../domain/run-state.js';
import type { BlobStore } from './blobs/blob-store.js';
import { BlobMissing, RunBlobs } from './blobs/run-blobs.js';
import type { EventRow } from './collections.js';
import { EventWriter } from './event-writer.js';
import type { Wakeups } from './wakeups.js';

/** An event whose JSON is longer than this is kept in a blob. */
const MAX_INLINE_CHARACTERS = 64 * 1024;

/** Readers take a log in pages of this many events, which bounds their memory. */
export const PAGE_SIZE = 200;

export interface EventObserver {
  /** Told by an event's writer, once, with the run's state as it was before. It must not throw. */
  eventWritten(event: RunEvent, before: RunState): void;
}

/** What a run's log needs of storage. */
export interface EventStorage {
  readonly observer?: EventObserver;
  /** False if the sequence number is taken. A throw leaves it open whether the event was stored. */
  insert(runId: string, event: RunEvent): Promise<boolean>;
  /** The next page of events. */
  after(runId: string, seq: number): Promise<RunEvent[]>;
  /** Whether the log has its first event. */
  exists(runId: string): Promise<boolean>;
}

/** Where a log stands: its last event's number, time and type, and that event whole if it is the terminal one. */
export interface Head {
  seq: number;
  at: number;
  type?: string;
  end?: Extract<RunEvent, { type: 'run_ended' }>;
}

export class Events implements EventStorage {
  private readonly writer: EventWriter;

  constructor(
    private readonly rows: Model<EventRow>,
    private readonly blobs: BlobStore,
    private readonly wakeups: Wakeups,
    readonly observer?: EventObserver,
  ) {
    this.writer = new EventWriter(rows);
  }

  async insert(runId: string, event: RunEvent): Promise<boolean> {
    const { id, seq, at, type, ...fields } = event;
    const row: EventRow = { _id: id, runId, seq, at: new Date(at), type, by: this.wakeups.processId };
    const json = stringifyJson(fields);
    // The blob comes first: a crash here leaves a blob that nothing names, never an event without its body.
    if (json.length <= MAX_INLINE_CHARACTERS) row.json = json;
    else row.blob = (await new RunBlobs(this.blobs, runId).putBytes(Buffer.from(json))).hash;
    if (event.type === 'run_ended' && event.ending.artifacts.length > 0) {
      row.artifactIds = event.ending.artifacts.map((artifact) => artifact.id);
    }
    let isInserted = false;
    try {
      isInserted = await this.writer.insert(row);
      return isInserted;
    } finally {
      // A row that seems refused may be there all the same, from a try whose acknowledgement was lost.
      this.wakeups.announce(runId, isInserted ? { seq, type, row } : undefined);
    }
  }

  async after(runId: string, seq: number, most = PAGE_SIZE): Promise<RunEvent[]> {
    const rows = await this.rows
      .find({ runId, seq: { $gt: seq } })
      .sort({ seq: 1 })
      .limit(most)
      .lean();
    const events: RunEvent[] = [];
    for (const row of rows) events.push(await this.decode(row));
    return events;
  }

  async exists(runId: string): Promise<boolean> {
    return (await this.rows.exists({ runId, seq: 1 })) !== null;
  }

  /** Removes a log and its run's blobs. The first event goes first, since writers tell by it that a run is gone. */
  async purge(runId: string): Promise<void> {
    await this.rows.deleteOne({ runId, seq: 1 });
    await this.rows.deleteMany({ runId });
    await new RunBlobs(this.blobs, runId).removeAll();
  }

  /** It costs one row. */
  async head(runId: string): Promise<Head> {
    const row = await this.rows.findOne({ runId }).sort({ seq: -1 }).lean();
    const last = row?.type === 'run_ended' ? await this.decode(row) : undefined;
    return {
      seq: row?.seq ?? 0,
      at: row?.at.getTime() ?? 0,
      type: row?.type,
      end: last?.type === 'run_ended' ? last : undefined,
    };
  }

  /** The number of the last event of a type, among those up to `seq`. It reads back from there, and no further. */
  async latestSeqOf(runId: string, type: RunEvent['type'], seq: number): Promise<number | undefined> {
    return (
      await this.rows
        .findOne({ runId, type, seq: { $lte: seq } }, { seq: 1 })
        .sort({ seq: -1 })
        .lean()
    )?.seq;
  }

  async *ofType(runId: string, type: RunEvent['type']): AsyncGenerator<RunEvent> {
    for await (const row of this.rows.find({ runId, type }).sort({ seq: 1 }).lean()) yield this.decode(row);
  }

  async timeOf(runId: string, seq: number): Promise<Date | null> {
    return (await this.rows.findOne({ runId, seq }, { at: 1 }).lean())?.at ?? null;
  }

  async runOfArtifact(artifactId: string): Promise<string | undefined> {
    return (await this.rows.findOne({ artifactIds: artifactId }, { runId: 1 }).lean())?.runId;
  }

  async decode({ _id, runId, seq, at, type, json, blob = '' }: EventRow): Promise<RunEvent> {
    const place = { id: _id, seq, at: at.getTime() };
    try {
      const text = json ?? (await new RunBlobs(this.blobs, runId).readBytes(blob)).toString();
      return { ...place, type, ...parseJson<object>(text) } as RunEvent;
    } catch (error) {
      if (error instanceof BlobMissing) return { ...place, type: 'event_lost' };
      throw error;
    }
  }
}
