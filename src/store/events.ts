import type { Model } from 'mongoose';
import { parseJson, sizeOf, stringifyJson } from '../domain/json/json.js';
import type { ClaimEvent, EventBody, HistoryReference, RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import { transcriptAfter } from '../domain/transcript/thread-history.js';
import type { BlobStore } from './blobs/blob-store.js';
import { BlobMissing, RunBlobs } from './blobs/run-blobs.js';
import type { EventRow } from './collections.js';
import { EventWriter } from './event-writer.js';
import { NEEDS_FORMAT_4 } from './older-releases.js';
import { CHECK_AFTER_MS } from './run-rows.js';
import { SharedEvents, type SizedEvent } from './shared-events.js';
import type { ThreadHistory } from './thread-history.js';
import type { Wakeups } from './wakeups.js';

/** An event whose JSON is longer than this is kept in a blob. */
const MAX_INLINE_CHARACTERS = 64 * 1024;

/** A log is read in pages of at most this many events. */
export const PAGE_SIZE = 200;

/** A reader that may pause keeps no more of a page than this. The rest is read again when it gets there. */
const MAX_HELD_CHARACTERS = 256 * 1024;
const FIRST_PAGE_SIZE = 32;

/** The events that something must follow outside their log: a signal, a row, a charge, a release or a webhook. */
const FOLLOWED_UP: RunEvent['type'][] = [
  'run_ended',
  'wait_opened',
  'wait_closed',
  'model_queued',
  'model_admitted',
  'sub_agent_reported',
  'late_answer',
  'run_unsuspended',
];

export interface EventObserver {
  /** Told by an event's writer, once, with the run's new state and the claims that the event closed. It must not throw. */
  eventWritten(event: RunEvent, state: RunState, closedClaims: ClaimEvent[]): void;
}

/** What a run's log needs of storage. */
export interface EventStorage {
  readonly observer?: EventObserver;
  /** Stores events in order, up to one whose number is taken, and says how many. A throw leaves that open. */
  insert(runId: string, ...events: RunEvent[]): Promise<number>;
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
  private readonly shared = new SharedEvents();

  constructor(
    private readonly rows: Model<EventRow>,
    private readonly blobs: BlobStore,
    private readonly history: ThreadHistory,
    private readonly wakeups: Wakeups,
    readonly observer?: EventObserver,
  ) {
    this.writer = new EventWriter(rows);
  }

  async insert(runId: string, ...events: RunEvent[]): Promise<number> {
    const rows = await Promise.all(events.map((event) => this.encode(runId, event)));
    let count = 0;
    try {
      count = await this.writer.insert(rows);
      return count;
    } finally {
      for (const row of rows.slice(0, count)) this.wakeups.announce(runId, { seq: row.seq, type: row.type, row });
      // A row that seems refused may be there all the same, from a try whose acknowledgement was lost.
      if (count < rows.length) this.wakeups.announce(runId);
    }
  }

  async after(runId: string, seq: number, most = PAGE_SIZE): Promise<RunEvent[]> {
    const rows = await this.rowsAfter(runId, seq, most);
    // A log that may still be written is read afresh, so that its writer notices a lost blob.
    const isShared = rows.some(({ blob }) => blob) && (await this.position(runId)).hasEnded;
    const events: RunEvent[] = [];
    for (const row of rows) events.push(isShared ? await this.decode(row) : (await this.read(row)).event);
    return events;
  }

  /** The log after `seq`, to its present end, for a reader that may pause: a large event is read only when it is asked for. */
  async *stream(runId: string, seq: number): AsyncGenerator<RunEvent> {
    for (let [last, most] = [seq, FIRST_PAGE_SIZE]; ; ) {
      const rows = await this.rowsAfter(runId, last, most);
      const isEnd = rows.length < most;
      const isCut = cutToSize(rows);
      for (const row of rows) {
        yield await this.decode(row);
        last = row.seq;
      }
      if (isEnd && !isCut) return;
      most = Math.min(PAGE_SIZE, 2 * rows.length);
    }
  }

  async exists(runId: string): Promise<boolean> {
    return (await this.rows.exists({ runId, seq: 1 })) !== null;
  }

  /** Removes a log, and its blobs that no later run needs. The first event goes first, since writers tell by it that a run is gone. */
  async purge(runId: string): Promise<void> {
    await this.rows.deleteOne({ runId, seq: 1 });
    await this.rows.deleteMany({ runId });
    await this.history.release(runId);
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

  /** The number of the last event, and whether that is the terminal one, which this doesn't read. */
  async position(runId: string): Promise<{ seq: number; hasEnded: boolean }> {
    const row = await this.rows.findOne({ runId }, { seq: 1, type: 1 }).sort({ seq: -1 }).lean();
    return { seq: row?.seq ?? 0, hasEnded: row?.type === 'run_ended' };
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

  /** The log from event `seq` on, less the text that was streamed. */
  async *withoutText(runId: string, seq: number): AsyncGenerator<RunEvent> {
    const rows = this.rows.find({ runId, seq: { $gte: seq }, type: { $ne: 'text_delta' } });
    for await (const row of rows.sort({ seq: 1 }).lean()) yield this.decode(row);
  }

  /** Hands over the events whose follow-up is due to be checked. They are unmarked last, so a crash hands them over again. */
  async takeMarked(
    most: number,
    take: (events: Pick<EventRow, 'runId' | 'seq' | 'type'>[]) => Promise<void>,
  ): Promise<void> {
    const due = await this.rows
      .find({ checkAt: { $lte: new Date() } }, { runId: 1, seq: 1, type: 1 })
      .limit(most)
      .lean();
    if (due.length === 0) return;
    await take(due);
    await this.rows.updateMany({ _id: { $in: due.map(({ _id }) => _id) } }, { $unset: { checkAt: 1 } });
  }

  async timeOf(runId: string, seq: number): Promise<Date | null> {
    return (await this.rows.findOne({ runId, seq }, { at: 1 }).lean())?.at ?? null;
  }

  async runOfArtifact(artifactId: string): Promise<string | undefined> {
    return (await this.rows.findOne({ artifactIds: artifactId }, { runId: 1 }).lean())?.runId;
  }

  async decode(row: EventRow): Promise<RunEvent> {
    return row.blob || row.reference ? this.shared.get(row._id, () => this.read(row)) : (await this.read(row)).event;
  }

  private async encode(runId: string, event: RunEvent): Promise<EventRow> {
    const { id, seq, at, type, ...fields } = event;
    const row: EventRow = { _id: id, runId, seq, at: new Date(at), type, by: this.wakeups.processId };
    if (FOLLOWED_UP.includes(type)) row.checkAt = new Date(Date.now() + CHECK_AFTER_MS);
    if (event.type === 'thread_joined' && event.history) {
      return { ...row, json: NEEDS_FORMAT_4, reference: stringifyJson({ ...fields, inherited: undefined }) };
    }
    const json = stringifyJson(fields);
    // The blob comes first: a crash here leaves a blob that nothing names, never an event without its body.
    if (json.length <= MAX_INLINE_CHARACTERS) row.json = json;
    else row.blob = (await new RunBlobs(this.blobs, runId).putBytes(Buffer.from(json))).hash;
    if (event.type === 'run_ended' && event.ending.artifacts.length > 0) {
      row.artifactIds = event.ending.artifacts.map((artifact) => artifact.id);
    }
    return row;
  }

  private rowsAfter(runId: string, seq: number, most: number): Promise<EventRow[]> {
    return this.rows
      .find({ runId, seq: { $gt: seq } })
      .sort({ seq: 1 })
      .limit(most)
      .lean();
  }

  private async read({ _id, runId, seq, at, type, json, blob = '', reference }: EventRow): Promise<SizedEvent> {
    const place = { id: _id, seq, at: at.getTime() };
    try {
      if (reference) {
        const body = await this.resolve(runId, parseJson(reference));
        return { event: { ...place, ...body }, size: sizeOf(body) };
      }
      const text = json ?? (await new RunBlobs(this.blobs, runId).readBytes(blob)).toString();
      return { event: { ...place, type, ...parseJson<object>(text) } as RunEvent, size: text.length };
    } catch (error) {
      if (error instanceof BlobMissing) return { event: { ...place, type: 'event_lost' }, size: 0 };
      throw error;
    }
  }

  /** Gives a `thread_joined` that was stored as a reference its whole transcript. */
  private async resolve(runId: string, fields: { history: HistoryReference }): Promise<EventBody> {
    const [[first], segments] = await Promise.all([this.after(runId, 0, 1), this.history.read(fields.history)]);
    if (first?.type !== 'run_created' || !segments) return { type: 'event_lost' };
    const { prompt, files } = first.plan;
    const inherited = transcriptAfter(segments, { type: 'message', text: prompt.user, files });
    return { type: 'thread_joined', inherited, ...fields };
  }
}

/** Drops the rows past `MAX_HELD_CHARACTERS`, and says whether there were any. The first always fits. */
function cutToSize(rows: EventRow[]): boolean {
  let characters = 0;
  const over = rows.findIndex(({ json = '' }) => {
    characters += json.length;
    return characters > MAX_HELD_CHARACTERS;
  });
  return over > 0 && rows.splice(over).length > 0;
}
