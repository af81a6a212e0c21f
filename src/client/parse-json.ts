/* The server reads JSON with this too. It is here because the client may import nothing from outside its folder. */
import { ExactNumber, fitsDouble } from './exact-number.js';

type Container = Record<string, unknown>;

/** A double keeps any number of up to 15 digits whose exponent has up to two. This finds the start of all others. */
const LONG_NUMBER = /(?:^|[:,[\s])-?\d(?:[\d.]{15}|[\d.]{0,14}[eE][+-]?\d{3})/;

/**
 * For any JSON that may hold a user's or a model's values. It is `JSON.parse`, with that function's errors and its
 * treatment of repeated keys and `__proto__`, except that a number which a double would change is an `ExactNumber`.
 */
export function parseJson<T = unknown>(text: string): T {
  const rounded = JSON.parse(text);
  const quoted = quoteExactNumbers(text);
  if (quoted === undefined) return rounded;

  // The two values differ only where one has a number and the other its text, so no marker is needed that data could spell.
  const root = { value: rounded };
  const pairs: [Container, Container][] = [[root, { value: JSON.parse(quoted) }]];
  for (let pair = pairs.pop(); pair; pair = pairs.pop()) {
    const [target, source] = pair;
    for (const key of Array.isArray(target) ? target.keys() : Object.keys(target)) {
      const [item, twin] = [target[key], source[key]];
      if (typeof item === 'number' && typeof twin === 'string') target[key] = new ExactNumber(twin);
      else if (typeof item === 'object' && item !== null) pairs.push([item as Container, twin as Container]);
    }
  }
  return root.value;
}

/** Valid JSON with quotes around each number that a double would change, or undefined if it has none. */
function quoteExactNumbers(json: string): string | undefined {
  let [quoted, copied] = ['', 0];
  for (const { 0: text, index } of exactNumbersIn(json)) {
    quoted += `${json.slice(copied, index)}"${text}"`;
    copied = index + text.length;
  }
  return copied > 0 ? quoted + json.slice(copied) : undefined;
}

/** The numbers outside strings that a double would change. The text need not be valid JSON. */
export function* exactNumbersIn(json: string): Generator<RegExpExecArray> {
  if (!LONG_NUMBER.test(json)) return;
  const token = /"|-?\d[\d.eE+-]*/g;
  for (let match = token.exec(json); match; match = token.exec(json)) {
    const [text] = match;
    if (text === '"') token.lastIndex = endOfString(json, token.lastIndex);
    else if (LONG_NUMBER.test(text) && !fitsDouble(text)) yield match;
  }
}

/** The position after the first quote from `start` on that no backslash escapes, or else the end. */
function endOfString(json: string, start: number): number {
  for (let at = json.indexOf('"', start); ; at = json.indexOf('"', at + 1)) {
    if (at < 0) return json.length;
    let backslashes = 0;
    while (json[at - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at + 1;
  }
}
