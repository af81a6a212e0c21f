import { parseJsonObject } from '../domain/json.js';

/** One JSON object among the pieces of arguments that a provider streamed. */
export interface WholeArguments {
  text: string;
  /** The position of the piece that completes it. */
  end: number;
}

/**
 * The JSON objects that `pieces` spell, or undefined if any text is left over.
 *
 * Pieces are first read as the protocols define them, each adding to the last. Only if that fails are they read as each
 * holding all the text so far. So `{"a":` and `{"a":1}}` are a nested object, and `{"a":` and `{"a":1}` a flat one. The
 * second pair is also the first one cut short, which is why a reply that was cut off gets only the first reading.
 */
export function wholeArgumentsIn(pieces: string[], wasCutOff: boolean): WholeArguments[] | undefined {
  return readAsIncrements(pieces) ?? (wasCutOff ? undefined : readAsCumulative(pieces));
}

function readAsIncrements(pieces: string[]): WholeArguments[] | undefined {
  const found: WholeArguments[] = [];
  let [text, depth, inString, isEscaped] = ['', 0, false, false];
  for (const [end, piece] of pieces.entries()) {
    let from = 0;
    for (let at = 0; at < piece.length; at++) {
      const char = piece[at];
      if (isEscaped) isEscaped = false;
      else if (char === '"') inString = !inString;
      else if (inString) isEscaped = char === '\\';
      else if (char === '{') depth++;
      else if (char === '}' && --depth === 0) {
        const whole = (text + piece.slice(from, at + 1)).trim();
        if (!parseJsonObject(whole)) return undefined;
        found.push({ text: whole, end });
        [text, from] = ['', at + 1];
      }
    }
    text += piece.slice(from);
  }
  return text.trim() ? undefined : found;
}

/** Only a piece that is whole by itself counts, and only if it begins with all the text that came before it. */
function readAsCumulative(pieces: string[]): WholeArguments[] | undefined {
  const found: WholeArguments[] = [];
  let text = '';
  for (const [end, piece] of pieces.entries()) {
    const restates = piece.length >= text.length && piece.trimStart().startsWith(text.trimStart());
    text = restates ? piece : text + piece;
    if (restates && piece.trimEnd().endsWith('}') && parseJsonObject(piece)) {
      found.push({ text: piece.trim(), end });
      text = '';
    }
  }
  return text.trim() ? undefined : found;
}

/** Whether `earlier` may be the start of `later`, closed by a provider so that each chunk is valid JSON. */
export function isSnapshotOf(earlier: string, later: string): boolean {
  let end = earlier.length;
  while (end > 0 && '}]" \n'.includes(earlier.charAt(end - 1))) end--;
  return later.startsWith(earlier.slice(0, end));
}
