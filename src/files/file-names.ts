import { extname } from 'node:path';

const MAX_NAME_BYTES = 200;
const KEPT_AT_EACH_END = 1_000;

/** Makes a caller's or a model's file name one harmless path segment, changing as little as it can. */
export function safeFileName(name: string): string {
  // Normalising a run of combining marks takes quadratic time, and the middle of a long name is cut anyway.
  const ends =
    name.length > 2 * KEPT_AT_EACH_END ? name.slice(0, KEPT_AT_EACH_END) + name.slice(-KEPT_AT_EACH_END) : name;
  const cleaned =
    ends
      .normalize('NFC')
      .replace(/[\p{Cc}\p{Cs}/\\]/gu, '_')
      .trim()
      .replace(/^\.+$/, '_') || '_';
  const extension = extname(cleaned).slice(0, 20);
  const stem = Array.from(cleaned.slice(0, cleaned.length - extname(cleaned).length)).slice(0, MAX_NAME_BYTES);
  while (Buffer.byteLength(stem.join('') + extension) > MAX_NAME_BYTES) stem.pop();
  return stem.join('') + extension;
}

/** Gives safe names that differ from each other, even on a disk that ignores case. */
export function fileNamer(): (name: string) => string {
  const taken = new Set<string>();
  return (name) => {
    const free = freeFileName(safeFileName(name), (candidate) => taken.has(candidate.toLowerCase()));
    taken.add(free.toLowerCase());
    return free;
  };
}

/** The name itself or, if it is taken, the first free one of `name (2).ext`, `name (3).ext` and so on. */
export function freeFileName(name: string, isTaken: (name: string) => boolean): string {
  const extension = extname(name);
  let candidate = name;
  for (let copy = 2; isTaken(candidate); copy++) {
    candidate = `${name.slice(0, name.length - extension.length)} (${copy})${extension}`;
  }
  return candidate;
}
