import mongoose, { type Connection, type Model, mongo } from 'mongoose';
import { codeOf, messageOf, StartInterrupted, Unavailable } from '../domain/errors.js';
import { asSystemOutage } from '../domain/outage.js';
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

/** For the reads that every run makes. The driver is asked directly, which spares building a mongoose query. */
export function findRow<Row>(rows: Model<Row>, filter: object): Promise<Row | null> {
  return rows.collection.findOne(filter) as Promise<Row | null>;
}

/** Server codes for a duplicate key, and for a document or an update that is too large. No wait mends those. */
const OUR_FAULTS = new Set([11000, 10334, 17419, 17420]);

/**
 * The error as an `Unavailable`, if it comes from a store. No list could name all the ways in which one fails, and a run
 * that is paused by mistake can go on where one that is ended can't. So only our own faults are listed.
 */
export function asUnavailable(error: unknown): Unavailable | undefined {
  if (error instanceof Unavailable) return error;
  if (error instanceof StartInterrupted) return asUnavailable(error.cause);
  const isOurFault = OUR_FAULTS.has(Number(codeOf(error))) || error instanceof mongo.MongoInvalidArgumentError;
  if (!isFromMongo(error) || isOurFault) return asSystemOutage(error);
  return new Unavailable(`MongoDB is unavailable: ${messageOf(error)}`, { cause: error });
}

/** As `asUnavailable`, where a network's error may come from someone else's server. */
export function storeOutageIn(error: unknown): Unavailable | undefined {
  return isFromMongo(error) || error instanceof Unavailable ? asUnavailable(error) : undefined;
}

function isFromMongo(error: unknown): boolean {
  return error instanceof mongo.MongoError || error instanceof mongoose.Error.MongooseServerSelectionError;
}

/** Server codes for a refused sign-in or permission, Atlas's included. */
const ACCESS_CODES = new Set([13, 18, 8000]);

/** Whether a process that is starting should wait the error out. One that points at its settings is reported at once. */
export function mayPassAtStart(error: unknown): boolean {
  const isBadSetting = error instanceof mongo.MongoParseError || error instanceof mongo.MongoAPIError;
  return asUnavailable(error) !== undefined && !isBadSetting && !ACCESS_CODES.has(Number(codeOf(error)));
}
