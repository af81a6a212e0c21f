import { isUtf8 } from 'node:buffer';
import chardet from 'chardet';
import iconv from 'iconv-lite';

const SAMPLE_BYTES = 32 * 1024;

const MARKS: [encoding: string, mark: number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

/** With less confidence than this, out of 100, or fewer bytes to go by, the detector is too often wrong to trust. */
const SURE_ENOUGH = { confidence: 20, foreignBytes: 40 };

export interface Reading {
  text: string;
  /** Why the text may not be what its author wrote, with the first line that it concerns. */
  doubt?: string;
}

interface Encoding {
  name: string;
  isGuess?: boolean;
}

/**
 * Reads text however it was saved: with or without a byte-order mark, in UTF-8, UTF-16 or a legacy code page, with any
 * line ends. Gives it with LF line ends, or undefined if the bytes aren't text. `declared` is the sender's charset.
 */
export function readText(bytes: Buffer, declared?: string): Reading | undefined {
  if (isUtf8WithStrayZeros(bytes)) return readText(Buffer.from(bytes.toString().replaceAll('\0', '')));
  const { name, isGuess } = encodingOf(bytes, declared);
  const decoded = iconv.decode(bytes, name);
  if (looksBinary(decoded)) return undefined;
  // DOS programs end a file with Ctrl-Z.
  const text = (decoded.endsWith('\x1a') ? decoded.slice(0, -1) : decoded)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n?/g, (ends) => (ends.endsWith('\n') ? '\n' : '\n'.repeat(ends.length)));

  const lineOf = (pattern: RegExp): number => text.slice(0, text.search(pattern)).split('\n').length;
  if (isGuess) return { text, doubt: `line ${lineOf(/[^\p{ASCII}]/u)} is not UTF-8, and its encoding is unclear` };
  if (name === 'utf-8' && !isUtf8(bytes))
    return { text, doubt: `line ${lineOf(/\uFFFD/)} has a byte that is not UTF-8` };
  return { text };
}

export function doubtNote({ doubt }: Reading): string | undefined {
  return doubt && `Some characters may be wrong, since ${doubt}.`;
}

/** The best reading, doubtful or not. */
export function decodeText(bytes: Buffer, declared?: string): string | undefined {
  return readText(bytes, declared)?.text;
}

/** For a file that configures something, whose author can save it again. Throws rather than guess. */
export function decodeConfiguration(bytes: Buffer): string {
  const reading = readText(bytes);
  if (!reading) throw new Error('it is not a text file');
  if (reading.doubt) throw new Error(`${reading.doubt}; save the file as UTF-8`);
  return reading.text;
}

function encodingOf(bytes: Buffer, declared: string | undefined): Encoding {
  const marked = MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte));
  const name = marked?.[0] ?? unmarkedUtf16(bytes.subarray(0, SAMPLE_BYTES));
  if (name) return { name };
  // Bytes in a code page are hardly ever valid UTF-8 by chance, while senders often declare one by default.
  if (isUtf8(bytes)) return { name: 'utf-8' };
  if (declared && !/^(utf-?8|(us-)?ascii)$/i.test(declared) && iconv.encodingExists(declared))
    return { name: declared };
  return isMostlyUtf8(bytes) ? { name: 'utf-8' } : guessCodePage(bytes);
}

/** Fixed-width exports leave a zero byte after a field. A few of them make a file neither binary nor UTF-16. */
function isUtf8WithStrayZeros(bytes: Buffer): boolean {
  let zeros = 0;
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) {
    if (++zeros * 20 > bytes.length) return false;
  }
  // Cyrillic or Arabic in UTF-16 is valid UTF-8 too, but with a control character in every other byte.
  return zeros > 0 && isUtf8(bytes) && !looksBinary(bytes.toString('utf8', 0, SAMPLE_BYTES).replaceAll('\0', ''));
}

/** A stray byte, or a last character cut in half, must not turn all the sound ones into nonsense. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const foreign =
    fromFirstForeignByte(bytes)
      .toString()
      .match(/[^\p{ASCII}]/gu) ?? [];
  const broken = foreign.filter((character) => character === '\uFFFD').length;
  return foreign.length - broken >= 2 * broken;
}

function fromFirstForeignByte(bytes: Buffer): Buffer {
  const from = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 100);
  return bytes.subarray(from, from + SAMPLE_BYTES);
}

/** In UTF-16, spaces, digits and line ends have a zero byte, and always on the same side. */
function unmarkedUtf16(sample: Buffer): string | undefined {
  let [even, odd] = [0, 0];
  for (let at = sample.indexOf(0); at >= 0; at = sample.indexOf(0, at + 1)) {
    if (at % 2 === 0) even++;
    else odd++;
  }
  if (Math.max(even, odd) < Math.max(sample.length / 50, 4 * Math.min(even, odd), 1)) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/**
 * Statistics are at their worst on the commonest case, a table with a few accented Western names. So Windows-1252 is
 * taken unless the text reads as nonsense in it, and only then is the detector asked, about the words that matter.
 */
function guessCodePage(bytes: Buffer): Encoding {
  const sample = fromFirstForeignByte(bytes);
  const western = iconv.decode(sample, 'windows-1252');
  const foreign = western.match(/[^\p{ASCII}]/gu)?.length ?? 0;
  const odd = western.match(/[^\p{ASCII}]{3}|\uFFFD|[a-z][¡-¬¯-³µ¶¸¹»-¿ŒŸƒˆ‡†‰][a-z]|[a-z][ŽŠ]/gu)?.length ?? 0;
  if (odd * 20 < foreign) return { name: 'windows-1252' };

  const words = sample.toString('latin1').match(/[A-Za-z]{0,40}(?:[\x80-\xff][\x40-\x7e]*)+/g) ?? [];
  const guesses = chardet.analyse(Buffer.from(words.join(' '), 'latin1'));
  const readable = guesses.find(
    ({ name }) =>
      !name.startsWith('UTF') && iconv.encodingExists(name) && !/[\uFFFD\x80-\x9f]./.test(iconv.decode(sample, name)),
  );
  const isGuess = (readable?.confidence ?? 0) < SURE_ENOUGH.confidence || foreign < SURE_ENOUGH.foreignBytes;
  return { name: readable?.name ?? 'windows-1252', isGuess };
}

function looksBinary(text: string): boolean {
  const sample = text.slice(0, SAMPLE_BYTES);
  const controls = sample.match(/[^\P{Cc}\t\n\v\f\r]/gu)?.length ?? 0;
  return text.includes('\0') || controls > Math.max(2, sample.length / 20);
}
