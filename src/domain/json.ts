export type JsonObject = Record<string, unknown>;

export const MAX_JSON_DEPTH = 64;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** For any JSON that may hold a user's or a model's values. */
export function parseJson<T = unknown>(text: string): T {
  return JSON.parse(text);
}

/** The reverse of `parseJson`. */
export function stringifyJson(value: unknown): string {
  return JSON.stringify(value);
}

/** JSON with sorted keys, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, item: unknown) =>
    isJsonObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item,
  );
}

/** Follows the nesting of JSON text as it arrives, so that a deep document is refused before it is parsed. */
export class NestingGauge {
  /** The characters so far that are in no string. The cost of parsing grows with these, and hardly with the others. */
  structure = 0;
  private depth = 0;
  private inString = false;
  private escaped = false;

  /** Returns false once the text so far nests deeper than `MAX_JSON_DEPTH`. */
  accepts(text: string): boolean {
    for (let at = 0; at < text.length; at++) {
      const char = text[at];
      if (!this.inString) this.structure++;
      if (this.escaped) this.escaped = false;
      else if (char === '"') this.inString = !this.inString;
      else if (this.inString) this.escaped = char === '\\';
      else if (char === '}' || char === ']') this.depth--;
      else if ((char === '{' || char === '[') && ++this.depth > MAX_JSON_DEPTH) return false;
    }
    return true;
  }
}

/** The array or object that a text holds as JSON, or undefined if it holds anything else. */
export function parseStructure(text: string): JsonObject | unknown[] | undefined {
  if (!/^\s*[[{]/.test(text) || !new NestingGauge().accepts(text)) return undefined;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function parseJsonObject(text: string): JsonObject | undefined {
  const value = parseStructure(text);
  return isJsonObject(value) ? value : undefined;
}
