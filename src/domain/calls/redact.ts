import { TimeLimitExceeded, withinTime } from '../within-time.js';

/** A shorter piece of a secret would match too much else. */
const MIN_PIECE_LENGTH = 8;

/** A search that can't take more steps than this needs no time limit, which costs more than a line of the log does. */
const FEW_STEPS = 20_000_000;
const SEARCH_MS = 1_000;

const NAMED_ESCAPES: Record<string, string[]> = {
  ' ': ['+'],
  '\n': ['\\n'],
  '\r': ['\\r'],
  '\t': ['\\t'],
  '&': ['&amp;'],
  '<': ['&lt;'],
  '>': ['&gt;'],
  '"': ['&quot;'],
  "'": ['&apos;'],
};

/** Takes secrets out of a text, also where a server echoes one escaped for a URL, JSON or HTML, or in base64. */
export function redact(text: string, secrets: ReadonlyMap<string, string>): string {
  return redactorOf(secrets)(text);
}

/** The same, for many texts. */
export function redactorOf(secrets: ReadonlyMap<string, string>): (text: string) => string {
  if (secrets.size === 0) return (text) => text;
  // One pass, longest first, so that neither a secret inside another nor one inside a marker leaves anything behind.
  const sorted = [...secrets].sort(([, a], [, b]) => b.length - a.length);
  const pattern = sorted
    .map(([, value]) => `(${[...partsOf(value), ...base64Of(value.trim())].map(patternOf).join('|')})`)
    .join('|');
  const anySecret = new RegExp(pattern, 'gi');
  const replace = (text: string): string =>
    text.replace(anySecret, (_match, ...groups: unknown[]) => {
      return `[secret ${sorted[groups.findIndex((group) => group !== undefined)]?.[0]}]`;
    });

  // A backslash may be itself or an escape, so each one in a secret can double the ways to match it.
  const canBacktrack = sorted.some(([, value]) => value.includes('\\'));
  return (text) => {
    if (!canBacktrack && text.length * pattern.length < FEW_STEPS) return replace(text);
    try {
      return withinTime(SEARCH_MS, () => replace(text));
    } catch (error) {
      if (!(error instanceof TimeLimitExceeded)) throw error;
      return `[This text is withheld: searching it for secrets ${error.message}.]`;
    }
  };
}

/** HTTP trims a header's value, and a server that is sent to a secret URL echoes only its path or its query. */
function partsOf(value: string): string[] {
  const trimmed = value.trim();
  const { pathname = '', search = '' } = /^https?:/i.test(trimmed) && URL.canParse(trimmed) ? new URL(trimmed) : {};
  const pieces = [pathname + search, pathname, search.slice(1)].filter((piece) => piece.length >= MIN_PIECE_LENGTH);
  return [...new Set([value, trimmed || value, ...pieces])];
}

function patternOf(value: string): string {
  return Array.from(value, (character) => {
    if (/[a-z\d]/i.test(character)) return character;
    const point = character.codePointAt(0) ?? 0;
    const forms = [
      ...(NAMED_ESCAPES[character] ?? []),
      Buffer.from(character).toString('hex').replace(/../g, '%$&'),
      Buffer.from(character).toString('hex').replace(/../g, '%25$&'),
      character.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
      `&#${point};`,
      `&#0${point};`,
      `&#x${point.toString(16)};`,
      `\\${character}`,
      character,
    ];
    return `(?:${forms.map((form) => form.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|')})`;
  }).join('');
}

/** What base64 makes of a value at each of its three alignments, less the characters that its neighbours share. */
function base64Of(value: string): string[] {
  const bytes = Buffer.from(value);
  const cores = [0, 1, 2].map((shift) =>
    Buffer.concat([Buffer.alloc(shift), bytes])
      .toString('base64')
      .slice(Math.ceil((shift * 4) / 3), Math.floor(((shift + bytes.length) * 4) / 3)),
  );
  const urlSafe = cores.map((core) => core.replaceAll('+', '-').replaceAll('/', '_'));
  return [...new Set([...cores, ...urlSafe])].filter((core) => core.length >= MIN_PIECE_LENGTH);
}
