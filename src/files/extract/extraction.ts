import { megabytes } from '../../domain/bytes.js';
import { LIMITS } from './limits.js';

/** What a parser extracted from a file. */
export interface Extraction {
  /** Empty if the file has none that could be read. */
  text: string;
  title?: string;
  /** Sentences that say what is missing from the text, and why. */
  note?: string;
  pages?: number;
  /** The file is encrypted or damaged, though some text may have been got from it. */
  unreadable?: true;
  sheets?: { name: string; csv: string }[];
  /** Where only the parser could tell what the file is. */
  contentType?: string;
}

export function notes(...sentences: (string | false | undefined)[]): string | undefined {
  return sentences.filter(Boolean).join(' ') || undefined;
}

export function unreadable(note: string): Extraction {
  return { text: '', note, unreadable: true };
}

export const DAMAGED = 'The file is damaged, and no text could be read from it.';
export const ENCRYPTED = 'The file is encrypted, and can be read only with its password.';

export function cutToLimit(extraction: Extraction): Extraction {
  if (Buffer.byteLength(extraction.text) <= LIMITS.textBytes) return extraction;
  // As a stream, so that a character that is cut in two is left out.
  const text = new TextDecoder().decode(Buffer.from(extraction.text).subarray(0, LIMITS.textBytes), { stream: true });
  const cut = `Only the first ${megabytes(LIMITS.textBytes)} of its text were extracted.`;
  return { ...extraction, text, note: notes(extraction.note, cut) };
}

/** The readable part of a web page. */
export interface Page {
  title?: string;
  /** Empty if there is none to be read, and then `note` says why. */
  text: string;
  note?: string;
}
