import { setImmediate } from 'node:timers/promises';
import { type Model, mongo } from 'mongoose';
import type { EventRow } from './collections.js';
import { asUnavailable, isDuplicateKey } from './database.js';

/** So many pairs of the largest rows still fit in one command. */
const MAX_BATCH = 32;

/** One batch can be in the journal while the next is on its way there. */
const MAX_IN_FLIGHT = 2;

/** A batch that takes longer may be on a socket that has gone silent, and no longer holds the others back. */
const STUCK_MS = 500;

interface Write {
  /** Of one log, in order. */
  rows: EventRow[];
  resolve(count: number): void;
  reject(error: unknown): void;
}

/**
 * Inserts the events of all of a process's runs. A lone event goes at once. Those that come while the database is busy
 * go together, and share one round trip and one flush of the journal.
 */
export class EventWriter {
  private readonly waiting: Write[] = [];
  private inFlight = 0;

  constructor(private readonly rows: Model<EventRow>) {}

  /** Says how many rows were stored before a unique index refused one. A throw leaves that open. */
  insert(rows: EventRow[]): Promise<number> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ rows, resolve, reject });
      if (this.waiting.length === 1 && this.inFlight < MAX_IN_FLIGHT) void this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.inFlight++;
    // Whatever else this turn of the event loop writes goes along.
    await setImmediate();
    while (this.waiting.length > 0) {
      await new Promise((resolve) => {
        const timer = setTimeout(resolve, STUCK_MS);
        void this.settle(this.waiting.splice(0, MAX_BATCH))
          .then(resolve)
          .finally(() => clearTimeout(timer));
      });
    }
    this.inFlight--;
  }

  /** Tells each writer what became of its rows. A log has one write outstanding, so batches may overtake each other. */
  private async settle(batch: Write[]): Promise<void> {
    try {
      const documents = batch.flatMap(({ rows }) => rows);
      // The second of a pair was decided from the first, and must never be stored without it.
      const ordered = documents.length > batch.length;
      const refusals = await this.send(documents, ordered);
      let start = 0;
      for (const [place, { rows, resolve, reject }] of batch.entries()) {
        const refusal = refusals.find(({ index }) => index >= start && index < start + rows.length);
        if (!refusal || isDuplicateKey(refusal)) resolve(refusal ? refusal.index - start : rows.length);
        else reject(new mongo.MongoServerError(refusal));
        // An ordered insert stops at a refusal, so the rest are still to be sent.
        if (refusal && ordered && place + 1 < batch.length) return await this.settle(batch.slice(place + 1));
        start += rows.length;
      }
    } catch (error) {
      // With no server to be found, those behind would only wait their turns to hear the same.
      if (error instanceof mongo.MongoServerSelectionError) batch.push(...this.waiting.splice(0));
      for (const { reject } of batch) reject(error);
    }
  }

  /**
   * A plain command and not a retryable write, for which the server would keep a second record. The log needs none,
   * since a writer knows its own event by its id. The one retry that such a write would get is made here.
   */
  private async send(documents: EventRow[], ordered: boolean, isRetry = false): Promise<{ index: number }[]> {
    const command = {
      insert: this.rows.collection.name,
      documents,
      ordered,
      writeConcern: { w: 'majority', j: true },
    };
    try {
      const { writeErrors = [], writeConcernError } = await (this.rows.db.db as mongo.Db).command(command);
      if (writeConcernError) throw new mongo.MongoWriteConcernError({ writeConcernError, ok: 1 });
      return writeErrors;
    } catch (error) {
      const mayPass = asUnavailable(error) && !(error instanceof mongo.MongoServerSelectionError);
      if (isRetry || !mayPass) throw error;
      return this.send(documents, ordered, true);
    }
  }
}
