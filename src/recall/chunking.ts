import { eventLoopYielder } from './event-loop.js';

/** In characters. The overlap is at most half the size. */
export interface Chunking {
  size: number;
  overlap: number;
}

export const DEFAULT_CHUNKING: Chunking = { size: 1_000, overlap: 100 };

/** Where a chunk should end, best first: after a paragraph, a line, a sentence, a word, or a whole character. */
const BREAKS = [/^.*\n[ \t]*\n/s, /^.*\n/s, /^.*(?:[.!?।؟]\s|[。！？])/s, /^.*[\s、，]/s, /^.*(?=[^\p{M}\p{Cs}])/su];

/** Cuts a text into chunks, and stops once it has more than `most`. */
export async function chunksOf(text: string, { size, overlap }: Chunking, most: number): Promise<string[]> {
  const chunks: string[] = [];
  const maybeYield = eventLoopYielder();
  const whole = text.replace(/\r\n?/g, '\n').trim();
  for (let start = 0; start < whole.length && chunks.length <= most; await maybeYield()) {
    const end =
      start + size >= whole.length ? whole.length : findBreak(whole, start + Math.ceil(size * 0.6), start + size);
    const chunk = whole.slice(start, end).trim();
    if (chunk) chunks.push(chunk);
    start = end === whole.length ? end : wordStartIn(whole, end - overlap, end);
  }
  return chunks;
}

function findBreak(text: string, from: number, to: number): number {
  const window = text.slice(from, to);
  for (const pattern of BREAKS) {
    const length = pattern.exec(window)?.[0].length;
    if (length) return from + length;
  }
  return avoidSurrogateSplit(text, to);
}

function wordStartIn(text: string, from: number, to: number): number {
  const space = text.slice(from, to).search(/\s/);
  return space < 0 ? avoidSurrogateSplit(text, from) : from + space + 1;
}

/** Moves a cut that would split a surrogate pair. */
function avoidSurrogateSplit(text: string, at: number): number {
  return /[\udc00-\udfff]/.test(text[at] ?? '') ? at - 1 : at;
}
