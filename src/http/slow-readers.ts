import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { MB } from '../domain/bytes.js';

const SWEEP_MS = 1_000;

/** What all clients that have stopped reading may keep in memory together. */
const MAX_HELD_BYTES = 128 * MB;

/** A client counts as having stopped once no write to it has completed for this long. */
const STOPPED_AFTER_MS = 5_000;

const BUFFERED = 'holdfast:buffered';

/** The answer that is being sent on a connection. Those that are about one run share their memory. */
interface Buffered {
  of: unknown;
  bytes: number;
}

interface Reader {
  buffered?: Buffered;
  sent: number;
  stalledMs: number;
}

/** Says how large the value is that stays in memory until the client has read it. */
export function trackBuffered(res: ServerResponse, bytes: number): void {
  res.req.socket.emit(BUFFERED, { of: res.getHeader('X-Run-Id') ?? res.req.socket, bytes } satisfies Buffered);
}

/**
 * Closes the connections of clients that don't read: each after `timeoutMs`, and sooner if together they hold too much.
 * A connection that has nothing waiting to be sent is never closed here, however long its run takes.
 *
 * Node shows progress only as completed writes, and Linux takes more only once a third of the send buffer is free. So a
 * client that reads less than that, up to 1.4 MB, in `timeoutMs` can't be told from one that reads nothing.
 */
export class SlowReaders {
  private readonly readers = new Map<Socket, Reader>();
  private readonly timer = setInterval(() => this.sweep(), SWEEP_MS).unref();

  constructor(private readonly timeoutMs: number) {}

  watch(socket: Socket): void {
    const reader: Reader = { sent: 0, stalledMs: 0 };
    this.readers.set(socket, reader);
    socket.once('close', () => this.readers.delete(socket));
    socket.on(BUFFERED, (buffered: Buffered) => {
      reader.buffered = buffered;
    });
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** Time is counted in sweeps, so that a pause of this process isn't held against its clients. */
  private sweep(): void {
    const stalled: [Socket, Reader][] = [];
    for (const [socket, reader] of this.readers) {
      const sent = socket.writableLength > 0 ? socket.bytesWritten - socket.writableLength : -1;
      reader.stalledMs = sent >= 0 && sent === reader.sent ? reader.stalledMs + SWEEP_MS : 0;
      reader.sent = sent;
      if (sent < 0) reader.buffered = undefined;
      if (reader.stalledMs > 0) stalled.push([socket, reader]);
    }

    const held = new Map<unknown, number>();
    let total = 0;
    for (const [socket, { buffered, stalledMs }] of stalled.sort(([, a], [, b]) => a.stalledMs - b.stalledMs)) {
      const counted = held.get(buffered?.of) ?? 0;
      const more = stalledMs >= STOPPED_AFTER_MS ? Math.max(0, (buffered?.bytes ?? 0) - counted) : 0;
      // A reset also frees what the kernel has queued, and tells the client that its answer is not whole.
      if (stalledMs >= this.timeoutMs || total + more > MAX_HELD_BYTES) socket.resetAndDestroy();
      else {
        held.set(buffered?.of, counted + more);
        total += more;
      }
    }
  }
}
