import { codeOf, messageOf, Unavailable } from './errors.js';

/** A database driver lets a socket's own error through when the server has only just gone. */
const SOCKET_CODES = new Set(['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED', 'ERR_SOCKET_CLOSED']);

const FULL_DISK_CODES = new Set(['ENOSPC', 'EDQUOT']);
const BROKEN_DISK_CODES = new Set(['EIO', 'EROFS', 'ESTALE', 'EMFILE', 'ENFILE']);

/** The error as an `Unavailable`, if the operating system reports a full or broken disk, or a broken connection. */
export function asSystemOutage(error: unknown): Unavailable | undefined {
  const unavailable = (message: string): Unavailable => new Unavailable(message, { cause: error });
  const code = String(codeOf(error));
  if (FULL_DISK_CODES.has(code)) return unavailable('The disk that holds the data folder is full');
  if (BROKEN_DISK_CODES.has(code)) return unavailable(`The disk that holds the data folder is unavailable: ${code}`);
  return SOCKET_CODES.has(code) ? unavailable(`A connection to a store broke: ${messageOf(error)}`) : undefined;
}
