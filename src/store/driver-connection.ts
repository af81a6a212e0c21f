import { createRequire } from 'node:module';
import type { Socket } from 'node:net';

/** The class isn't exported, so it is taken from the copy of the driver that mongoose uses. Hence mongoose is pinned. */
const driver = createRequire(createRequire(import.meta.url).resolve('mongoose'));
const { Connection } = driver('mongodb/lib/cmap/connection.js') as {
  Connection: new (socket: Socket, options: unknown) => object;
};

/**
 * The MongoDB driver's connection, with one fault mended. A command that is written to a socket which is destroyed, but
 * hasn't yet said so, waits for `drain` for ever: no timeout covers it, and it keeps its place in the pool. Woken, it
 * finds the connection's error and is retried like any other.
 */
export class DriverConnection extends Connection {
  constructor(socket: Socket, options: unknown) {
    super(socket, options);
    socket.once('close', () => socket.emit('drain'));
  }
}
