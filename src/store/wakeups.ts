import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Model, mongo } from 'mongoose';
import type { Logger } from 'pino';
import { codeOf } from '../domain/errors.js';
import type { EventRow } from './collections.js';

/** The event that was written. A wake-up without one means "look anyway". */
export type Notice = Pick<EventRow, 'seq' | 'type'>;

const POLL_MS = 250;
/** Even a live change stream is backed by a slow poll, so that no fault in it can hold a reader for good. */
const BACKSTOP_MS = 10_000;
const NO_CHANGE_STREAMS = 40573;

/**
 * Tells a process's readers when a log has grown, from one change stream, or by polling while there is none.
 * It only wakes them. They read by sequence number, so a wake-up that is lost or repeated does no harm, and the stream
 * needs no resume token.
 */
export class Wakeups {
  private readonly emitter = new EventEmitter().setMaxListeners(0);
  private readonly closing = new AbortController();
  private readonly poller: NodeJS.Timeout;
  private stream: mongo.ChangeStream | undefined;
  private isStreaming = false;
  private lastPoll = 0;

  constructor(
    private readonly events: Model<EventRow>,
    private readonly logger: Logger,
  ) {
    this.poller = setInterval(() => {
      if (!this.isStreaming || Date.now() - this.lastPoll >= BACKSTOP_MS) this.wakeAll();
    }, POLL_MS);
    void this.watch();
  }

  subscribe(runId: string, listener: (notice?: Notice) => void): () => void {
    this.emitter.on(runId, listener);
    return () => this.emitter.off(runId, listener);
  }

  async close(): Promise<void> {
    this.closing.abort();
    clearInterval(this.poller);
    await this.stream?.close();
  }

  private wakeAll(): void {
    this.lastPoll = Date.now();
    for (const runId of this.emitter.eventNames()) this.emitter.emit(runId);
  }

  private async watch(): Promise<void> {
    const pipeline = [
      { $match: { operationType: 'insert' } },
      { $project: { 'fullDocument.runId': 1, 'fullDocument.seq': 1, 'fullDocument.type': 1 } },
    ];
    while (!this.closing.signal.aborted) {
      try {
        const stream = this.events.collection.watch<EventRow, mongo.ChangeStreamInsertDocument<EventRow>>(pipeline);
        this.stream = stream;
        stream.once('resumeTokenChanged', () => {
          this.isStreaming = true;
          this.wakeAll();
        });
        for await (const { fullDocument } of stream) this.emitter.emit(fullDocument.runId, fullDocument);
      } catch (error) {
        if (codeOf(error) === NO_CHANGE_STREAMS) return this.logger.info('MongoDB has no change streams; polling');
        this.logger.debug({ err: error }, 'The change stream broke; polling until it is back');
      }
      this.isStreaming = false;
      await sleep(1_000, undefined, { ref: false });
    }
  }
}
