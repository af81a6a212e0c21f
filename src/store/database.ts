import mongoose, { type Connection, type Model, mongo } from 'mongoose';
import { codeOf, messageOf, Unavailable } from '../domain/errors.js';
import { DriverConnection } from './driver-connection.js';

/** How long an operation looks for a server before it fails. Callers that can wait longer try again. */
const SERVER_SELECTION_MS = 5_000;

/**
 * Whatever the URI says, a write is acknowledged only once a majority has journaled it, and a read shows only what a
 * majority holds. So nothing that Holdfast acts on, or tells a client, can be rolled back.
 */
export async function connectDatabase(uri: string): Promise<Connection> {
  const [base = '', query = ''] = uri.split('?');
  const overridden =
    /^(w|journal|j|wtimeoutms|readconcernlevel|readpreference|readpreferencetags|maxstalenessseconds)=/i;
  const kept = query.split('&').filter((option) => option && !overridden.test(option));
  const connection = mongoose.createConnection(kept.length > 0 ? `${base}?${kept.join('&')}` : base, {
    dbName: /^[^/]+\/\/[^/]+\/./.test(base) ? undefined : 'holdfast',
    appName: 'holdfast',
    writeConcern: { w: 'majority', journal: true },
    readConcern: { level: 'majority' },
    readPreference: 'primary',
    serverSelectionTimeoutMS: SERVER_SELECTION_MS,
    // A server that has stopped answering, with its sockets still open, is given up after the sum of these two.
    heartbeatFrequencyMS: 2_000,
    connectTimeoutMS: 5_000,
    socketTimeoutMS: 60_000,
    maxPoolSize: 32,
    autoIndex: false,
    autoCreate: false,
    bufferCommands: false,
    ...{ connectionType: DriverConnection },
  });
  await connection.asPromise();
  return connection;
}

export function isDuplicateKey(error: unknown): boolean {
  return codeOf(error) === 11000;
}

/** False if a unique index refuses the row. The driver is asked directly: a bulk insert would disguise an outage. */
export async function insertUnique<Row extends { _id: string }>(rows: Model<Row>, row: Row): Promise<boolean> {
  try {
    await rows.collection.insertOne(row as never);
    return true;
  } catch (error) {
    if (isDuplicateKey(error)) return false;
    throw error;
  }
}

/** Server codes for a shutdown, an election, an unreachable peer, a timeout or a full disk. */
const PASSING_CODES = new Set([
  6, 7, 28, 50, 64, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436, 14031,
]);

/** The driver lets a socket's own error through when the server has only just gone. */
const SOCKET_CODES = new Set(['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED', 'ERR_SOCKET_CLOSED']);

/** The error as an `Unavailable`, if it says that a store is down or full and not that Holdfast did wrong. */
export function asUnavailable(error: unknown): Unavailable | undefined {
  if (error instanceof Unavailable) return error;
  if (codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT') {
    return new Unavailable('The disk that holds the data folder is full', { cause: error });
  }
  if (SOCKET_CODES.has(String(codeOf(error)))) {
    return new Unavailable(`A connection to a store broke: ${messageOf(error)}`, { cause: error });
  }
  const isOutage =
    error instanceof mongo.MongoNetworkError ||
    error instanceof mongo.MongoSystemError ||
    error instanceof mongo.MongoWriteConcernError ||
    error instanceof mongoose.Error.MongooseServerSelectionError ||
    (error instanceof mongo.MongoError && error.hasErrorLabel('RetryableWriteError')) ||
    (error instanceof mongo.MongoServerError && PASSING_CODES.has(Number(error.code)));
  return isOutage ? new Unavailable(`MongoDB is unavailable: ${messageOf(error)}`, { cause: error }) : undefined;
}
