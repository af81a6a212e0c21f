import { isContainer, stringifyJson } from '../domain/json/json.js';

/** About this many characters are written at a time. */
export const PIECE_LENGTH = 32 * 1024;

/** What a number, a bracket or a separator counts for. */
const TOKEN_LENGTH = 8;

/**
 * The text of `stringifyJson(value)` between `before` and `after`, in pieces that are made as they are asked for. So a
 * client that is slow to read a long answer keeps only a piece of its text in memory.
 */
export function* jsonPieces(value: unknown, before = '', after = ''): Generator<string> {
  let piece = before;
  for (const part of partsOf(value)) {
    if (piece.length >= PIECE_LENGTH) {
      yield piece;
      piece = '';
    }
    piece += part;
  }
  yield piece + after;
}

/** About how long a value's JSON is. It stops counting once that passes `most`. */
export function roughLength(value: unknown, most = Infinity): number {
  if (typeof value === 'string') return value.length + TOKEN_LENGTH;
  let length = TOKEN_LENGTH;
  if (!isContainer(value)) return length;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    length += roughLength(key) + roughLength(value[key], most - length);
    if (length > most) break;
  }
  return length;
}

function* partsOf(value: unknown): Generator<string> {
  if (roughLength(value, PIECE_LENGTH) <= PIECE_LENGTH) yield stringifyJson(value) ?? 'null';
  else if (typeof value === 'string') yield* partsOfString(value);
  else if (Array.isArray(value)) {
    for (const [at, item] of value.entries()) {
      yield at === 0 ? '[' : ',';
      yield* partsOf(item);
    }
    yield ']';
  } else if (isContainer(value) && typeof value.toJSON !== 'function') {
    yield '{';
    for (const [at, key] of Object.keys(value)
      .filter((key) => value[key] !== undefined)
      .entries()) {
      if (at > 0) yield ',';
      yield* partsOf(key);
      yield ':';
      yield* partsOf(value[key]);
    }
    yield '}';
  } else yield stringifyJson(value);
}

function* partsOfString(text: string): Generator<string> {
  yield '"';
  for (let from = 0, to = 0; from < text.length; from = to) {
    to = from + PIECE_LENGTH;
    // Each half of a surrogate pair would be written as an escape.
    if ((text.codePointAt(to - 1) ?? 0) > 0xffff) to++;
    yield JSON.stringify(text.slice(from, to)).slice(1, -1);
  }
  yield '"';
}
