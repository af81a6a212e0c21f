import { RE2JS } from 're2js';

/**
 * The patterns of one schema, with the meaning that JavaScript gives them under the `u` flag. JavaScript's own engine
 * is several times as fast as RE2 on ordinary text, but may backtrack without end.
 */
export class Patterns {
  /** Whether to match by RE2, in linear time. What RE2 lacks, such as lookarounds and back-references, still backtracks. */
  isLinear = false;
  private readonly known = new Map<string, Pattern>();

  get isEmpty(): boolean {
    return this.known.size === 0;
  }

  compile(written: string): Pattern {
    const known = this.known.get(written);
    if (known) return known;
    const source = toUnicodeSyntax(written);
    const native = new RegExp(source, 'u');
    let linear: Pick<Pattern, 'test'> | undefined;
    const test = (text: string): boolean => {
      if (!this.isLinear) return native.test(text);
      linear ??= compileLinear(source) ?? native;
      return linear.test(text);
    };
    const pattern = { test, toString: () => String(native) };
    this.known.set(written, pattern);
    return pattern;
  }
}

interface Pattern {
  test(text: string): boolean;
  /** Ajv tells patterns apart by this. */
  toString(): string;
}

const LOOSE_TOKEN = /\\[upP]\{[^}]*\}|\\.|\[(?:\\.|[^\\\]])*\]|\{(?:\d+,?\d*|,\d+)\}|[{}]/gsu;

/**
 * Rewrites what the `u` flag refuses, though other engines agree on its meaning: a needless backslash before punctuation,
 * as in `\_`, a brace that is no count, and a hyphen beside a set in a class, as in `[\w-.]`. Escapes of letters, such as
 * `\Z`, differ between engines, and stay invalid.
 */
function toUnicodeSyntax(source: string): string {
  const byCodePoint = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  const mendEscape = (token: string): string =>
    /^\\[^a-z\d^$\\.*+?()[\]{}|/]$/iu.test(token) ? byCodePoint(token.slice(1)) : token;
  const mendInClass = (item: string, before?: string, after?: string): string =>
    before || after ? `${before ?? ''}${byCodePoint('-')}` : mendEscape(item);
  return source.replace(LOOSE_TOKEN, (token) => {
    if (token.startsWith('[')) return token.replace(/(\\[dDsSwW])-|-(?=(\\[dDsSwW]))|\\./gsu, mendInClass);
    return token === '{' || token === '}' ? `\\${token}` : mendEscape(token);
  });
}

/** `source` must be valid under the `u` flag, whose strict syntax lets it be translated token by token. */
export function compileLinear(source: string): RE2JS | undefined {
  try {
    return RE2JS.compile(source.replace(TOKEN, translate));
  } catch {
    return undefined;
  }
}

const ESCAPE = String.raw`\\(?:u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|[upP]\{[^}]*\}|u\w{4}|x\w\w|c\w|[^])`;
const TOKEN = new RegExp(String.raw`${ESCAPE}|\[(?:\\[^]|[^\\\]])*\]|\(\?(?:<[^=!][^>]*>|[^])|\.|\{[\d,]+\}`, 'gu');
const CLASS_ITEM = new RegExp(`(${ESCAPE}|[^])(?:-(${ESCAPE}|[^]))?`, 'gu');

const EVERYTHING = String.raw`\x{0}-\x{10ffff}`;

/** RE2's `\s` has only ASCII, and lacks the vertical tab. */
const SPACE = String.raw`\t-\r \x{a0}\x{1680}\x{2000}-\x{200a}\x{2028}\x{2029}\x{202f}\x{205f}\x{3000}\x{feff}`;
const NOT_SPACE =
  String.raw`\x{0}-\x{8}\x{e}-\x{1f}!-\x{9f}\x{a1}-\x{167f}\x{1681}-\x{1fff}\x{200b}-\x{2027}\x{202a}-\x{202e}` +
  String.raw`\x{2030}-\x{205e}\x{2060}-\x{2fff}\x{3001}-\x{fefe}\x{ff00}-\x{10ffff}`;

const CONTROLS: Record<string, number> = { 0: 0, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };

function translate(token: string): string {
  if (token === '.') return String.raw`[^\n\r\x{2028}\x{2029}]`;
  // RE2 would take a count with a leading zero for literal text.
  if (token.startsWith('{')) return token.replace(/\d+/g, (count) => String(Number(count)));
  if (token === '(?:' || (token.startsWith('(?<') && token.endsWith('>'))) return '(?:';
  if (/^(\(|\\[1-9k])/.test(token)) throw new Error('It needs backtracking');
  if (token === '\\b' || token === '\\B') return token;
  if (token.startsWith('\\')) return `[${translateItem(token)}]`;

  const isNegated = token.startsWith('[^');
  const items = token
    .slice(isNegated ? 2 : 1, -1)
    .replace(CLASS_ITEM, (_item, from: string, to?: string) =>
      to === undefined ? translateItem(from) : `${translateItem(from)}-${translateItem(to)}`,
    );
  if (items === '') return isNegated ? `[${EVERYTHING}]` : `[^${EVERYTHING}]`;
  return `[${isNegated ? '^' : ''}${items}]`;
}

/** A character, or an escape for one or for a set, as it is written inside a class. */
function translateItem(item: string): string {
  if (item === '\\s') return SPACE;
  if (item === '\\S') return NOT_SPACE;
  if (/^\\[dw]$/i.test(item)) return item;
  // RE2 refuses the properties that it doesn't know by these names.
  if (/^\\p/i.test(item)) return item.replace(/\{(?:Script|sc|General_Category|gc)=/, '{');
  const point = codePointOf(item);
  // RE2 looks for literal text by UTF-16 units, and would find half of a pair.
  if (point >= 0xd800 && point <= 0xdfff) throw new Error('It names a surrogate');
  return `\\x{${point.toString(16)}}`;
}

function codePointOf(item: string): number {
  if (!item.startsWith('\\')) return item.codePointAt(0) as number;
  const [letter, rest] = [item.charAt(1), item.slice(2)];
  if (letter === 'c') return rest.charCodeAt(0) % 32;
  if (letter !== 'u' && letter !== 'x') return CONTROLS[letter] ?? letter.charCodeAt(0);
  const units = rest.split('\\u').map((digits) => Number.parseInt(digits.replace('{', ''), 16));
  return String.fromCodePoint(...units).codePointAt(0) as number;
}
