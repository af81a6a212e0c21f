import { MB, megabytes } from '../../domain/bytes.js';

/** What the reading of one file may take. */
export const LIMITS = {
  timeMs: 60_000,
  memoryBytes: 1024 * MB,
  /** An Office file is an archive, and may be far larger inside than out. */
  unpackedBytes: 200 * MB,
  parts: 10_000,
  /** Of a PDF, or slides of a presentation. */
  pages: 1_000,
  sheets: 100,
  textBytes: 8 * MB,
};

/** The signal by which a parser's process ends itself when it passes its memory limit. */
export const OUT_OF_MEMORY = 'SIGUSR2';

/** A file is past a limit. The message finishes a sentence that begins with the file's name. */
export class OverLimit extends Error {
  override readonly name = 'OverLimit';
}

export function tooMuchText(): OverLimit {
  return new OverLimit(`holds over the limit of ${megabytes(LIMITS.textBytes)} of text`);
}
