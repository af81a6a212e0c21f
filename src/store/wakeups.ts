import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Model, mongo } from 'mongoose';
import type { Logger } from 'pino';
import { codeOf } from '../domain/errors.js';
import type { EventRow } from './collections.js';

/** The event that was written. A wake-up without one means "look anyway". */
export interface Notice extends Pick<EventRow, 'seq' | 'type'> {
  /** Where this process wrote it, and so needn't read it. */
  row?: EventRow;
}

const POLL_MS = 250;
/** Even beside a live change stream, a reader looks once in this many polls, so that no fault can hold it for good. */
const BACKSTOP_POLLS = 40;
const NO_CHANGE_STREAMS = 40573;

/**
 * Tells a process's readers when a log has grown: at once if the process wrote to it, else from one change stream, or by
 * polling while there is none. They go by sequence number, so a wake-up that is lost or repeated does no harm, and the
 * stream needs no resume token.
 */
export class Wakeups {
  readonly processId = randomBytes(9).toString('base64url');
  private readonly emitter = new EventEmitter().setMaxListeners(0);
  private readonly closing = new AbortController();
  private readonly poller: NodeJS.Timeout;
  private stream: mongo.ChangeStream | undefined;
  private isStreaming = false;
  private polls = 0;

  constructor(
    private readonly events: Model<EventRow>,
    private readonly logger: Logger,
  ) {
    this.poller = setInterval(() => this.poll(), POLL_MS);
    void this.watch();
  }

  subscribe(runId: string, listener: (notice?: Notice) => void): () => void {
    this.emitter.on(runId, listener);
    return () => this.emitter.off(runId, listener);
  }

  announce(runId: string, notice?: Notice): void {
    this.emitter.emit(runId, notice);
  }

  async close(): Promise<void> {
    this.closing.abort();
    clearInterval(this.poller);
    await this.stream?.close();
  }

  /** Each run has its own moment for the backstop, so that a thousand readers don't all look at once. */
  private poll(): void {
    const moment = this.polls++ % BACKSTOP_POLLS;
    for (const runId of this.emitter.eventNames() as string[]) {
      if (!this.isStreaming || Number.parseInt(runId.slice(0, 4), 16) % BACKSTOP_POLLS === moment) this.announce(runId);
    }
  }

  private async watch(): Promise<void> {
    const pipeline = [
      { $match: { operationType: 'insert', 'fullDocument.by': { $ne: this.processId } } },
      { $project: { 'fullDocument.runId': 1, 'fullDocument.seq': 1, 'fullDocument.type': 1 } },
    ];
    while (!this.closing.signal.aborted) {
      try {
        const stream = this.events.collection.watch<EventRow, mongo.ChangeStreamInsertDocument<EventRow>>(pipeline);
        this.stream = stream;
        stream.once('resumeTokenChanged', () => {
          // Once more for all, for what was written between the last poll and the stream's beginning.
          this.poll();
          this.isStreaming = true;
        });
        for await (const { fullDocument } of stream) this.announce(fullDocument.runId, fullDocument);
      } catch (error) {
        if (codeOf(error) === NO_CHANGE_STREAMS) return this.logger.info('MongoDB has no change streams; polling');
        this.logger.debug({ err: error }, 'The change stream broke; polling until it is back');
      }
      this.isStreaming = false;
      await sleep(1_000, undefined, { ref: false });
    }
  }
}
