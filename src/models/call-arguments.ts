import { MB, megabytes } from '../domain/bytes.js';
import { canonicalJson, type JsonObject, NestingGauge, parseJsonObject } from '../domain/json/json.js';
import { MAX_REPLY_BYTES, OverLimit } from './response-limits.js';

/** Those that repeat or restate another count too. */
const MAX_OBJECTS = 10_000;
const MAX_STRUCTURE_BYTES = 4 * MB;

const SPACE = 0x20;

/** What one delta says of a call's arguments. */
interface Piece {
  arguments: string;
  /** Among all the deltas of the reply. */
  position: number;
}

/** One JSON object among the pieces of arguments that a provider streamed. */
export interface WholeArguments {
  text: string;
  /** Which of the pieces completes it. */
  end: number;
}

/** Finds the JSON objects in one reply's arguments. It throws `OverLimit` before it parses more than a reply may hold. */
export class ArgumentsReader {
  /** Where each object ends. A piece may be read several times, in different groups. */
  private readonly ends = new Set<string>();
  private readonly parsed = new Map<string, { value?: JsonObject; canonical?: string }>();
  private structure = 0;

  constructor(private readonly wasCutOff: boolean) {}

  /**
   * The JSON objects that `pieces` spell, or undefined if any text is left over.
   *
   * Pieces are first read as the protocols define them, each adding to the last. Only if that fails are they read as each
   * holding all the text so far. So `{"a":` and `{"a":1}}` are a nested object, and `{"a":` and `{"a":1}` a flat one. The
   * second pair is also the first one cut short, which is why a reply that was cut off gets only the first reading.
   */
  objectsIn(pieces: Piece[]): WholeArguments[] | undefined {
    return this.readAsIncrements(pieces) ?? (this.wasCutOff ? undefined : this.readAsCumulative(pieces));
  }

  /** The canonical JSON of an object that was found here. Any other text is returned as it is. */
  canonical(text: string): string {
    const known = this.parsed.get(text);
    if (!known?.value) return text;
    known.canonical ??= canonicalJson(known.value);
    return known.canonical;
  }

  private readAsIncrements(pieces: Piece[]): WholeArguments[] | undefined {
    const found: WholeArguments[] = [];
    let [text, depth, inString, isEscaped, end] = ['', 0, false, false, -1];
    for (const { arguments: piece, position } of pieces) {
      end++;
      let from = 0;
      for (let at = 0; at < piece.length; at++) {
        const char = piece[at];
        if (isEscaped) isEscaped = false;
        else if (char === '"') inString = !inString;
        else if (inString) isEscaped = char === '\\';
        else if (char === '{') depth++;
        else if (char === '}' && --depth === 0) {
          const whole = (text + piece.slice(from, at + 1)).trim();
          if (!this.isObject(whole, position, at + 1)) return undefined;
          found.push({ text: whole, end });
          [text, from] = ['', at + 1];
        }
      }
      text += piece.slice(from);
    }
    return text.trim() ? undefined : found;
  }

  /** Only a piece that is whole by itself counts, and only if it begins with all the text that came before it. */
  private readAsCumulative(pieces: Piece[]): WholeArguments[] | undefined {
    const found: WholeArguments[] = [];
    let [text, end] = ['', -1];
    for (const { arguments: piece, position } of pieces) {
      end++;
      const restates = piece.length >= text.length && piece.trimStart().startsWith(text.trimStart());
      text = restates ? piece : text + piece;
      if (restates && piece.trimEnd().endsWith('}') && this.isObject(piece.trim(), position, piece.length)) {
        found.push({ text: piece.trim(), end });
        text = '';
      }
    }
    return text.trim() ? undefined : found;
  }

  private isObject(text: string, position: number, offset: number): boolean {
    if (this.ends.add(`${position} ${offset}`).size > MAX_OBJECTS)
      throw new OverLimit("The model's reply", `${MAX_OBJECTS.toLocaleString('en')} objects of arguments`);
    if (text.length > MAX_REPLY_BYTES) throw new OverLimit("The model's reply", megabytes(MAX_REPLY_BYTES));
    const known = this.parsed.get(text);
    if (known) return known.value !== undefined;

    const gauge = new NestingGauge();
    gauge.accepts(text);
    this.structure += gauge.structure;
    if (this.structure > MAX_STRUCTURE_BYTES)
      throw new OverLimit("The JSON of the model's calls, without its strings,", megabytes(MAX_STRUCTURE_BYTES));
    const value = parseJsonObject(text);
    this.parsed.set(text, { value });
    return value !== undefined;
  }
}

/** What a later text has more of: fields, the letters of a string, or else digits or items. */
export type Growth = 'fields' | 'letters' | 'other';

/** How `later` goes on from `earlier`, if that may be a snapshot: its start, closed by a provider so that it is valid JSON. */
export function growthOf(earlier: string, later: string): Growth | undefined {
  let [at, atLater] = [0, 0];
  // Spacing is skipped, since a provider may write its last chunk otherwise than the rest.
  while (at < earlier.length) {
    if (earlier[at] === later[atLater]) {
      at++;
      atLater++;
    } else if (earlier.charCodeAt(at) <= SPACE) at++;
    else if (later.charCodeAt(atLater) <= SPACE) atLater++;
    else break;
  }
  const rest = earlier.slice(at);
  if (!/^"?[}\]\s]+$/.test(rest)) return undefined;
  if (rest[0] === '"') return 'letters';
  const isAtField = later[atLater] === ',' || earlier.slice(0, at).trimEnd().endsWith('{');
  return rest[0] === '}' && isAtField ? 'fields' : 'other';
}
