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

/**
 * Reads text however it was saved: with or without a byte-order mark, in UTF-8, UTF-16 or a legacy code page, with any
 * line ends. Gives it with LF line ends, or undefined if the bytes aren't text. `declared` is the sender's charset.
 */
export function decodeText(bytes: Buffer, declared?: string): string | undefined {
  const text = iconv.decode(bytes, encodingOf(bytes, declared));
  if (looksBinary(text)) return undefined;
  // DOS programs end a file with Ctrl-Z.
  return (text.endsWith('\x1a') ? text.slice(0, -1) : text).replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
}

function encodingOf(bytes: Buffer, declared: string | undefined): string {
  const marked = MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte));
  if (marked) return marked[0];
  const wide = unmarkedUtf16(bytes.subarray(0, SAMPLE_BYTES));
  if (wide) return wide;
  if (isUtf8(bytes) || isMostlyUtf8(bytes)) return 'utf-8';
  if (declared && !/^(utf-?8|(us-)?ascii)$/i.test(declared) && iconv.encodingExists(declared)) return declared;
  return guessCodePage(bytes);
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
function guessCodePage(bytes: Buffer): string {
  const sample = fromFirstForeignByte(bytes);
  const western = iconv.decode(sample, 'windows-1252');
  const foreign = western.match(/[^\p{ASCII}]/gu)?.length ?? 0;
  const odd = western.match(/[^\p{ASCII}]{3}|\uFFFD|[a-z][¡-¬¯-³µ¶¸¹»-¿ŒŸƒˆ‡†‰][a-z]|[a-z][ŽŠ]/gu)?.length ?? 0;
  if (odd * 20 < foreign) return 'windows-1252';

  const words = sample.toString('latin1').match(/[A-Za-z]*(?:[\x80-\xff][\x40-\x7e]*)+/g) ?? [];
  const guesses = chardet.analyse(Buffer.from(words.join(' '), 'latin1'));
  const readable = guesses.find(
    ({ name }) =>
      !name.startsWith('UTF') && iconv.encodingExists(name) && !/[\uFFFD\x80-\x9f]./.test(iconv.decode(sample, name)),
  );
  return readable?.name ?? 'windows-1252';
}

function looksBinary(text: string): boolean {
  const sample = text.slice(0, SAMPLE_BYTES);
  const controls = sample.match(/[^\P{Cc}\t\n\v\f\r]/gu)?.length ?? 0;
  return text.includes('\0') || controls > Math.max(2, sample.length / 20);
}
