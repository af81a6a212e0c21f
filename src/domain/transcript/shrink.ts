import type { Message } from './message.js';

/** A stretch of a transcript that is kept or left out whole, so that no call is ever parted from its result. */
export interface Passage {
  /** Its messages, with no long text longer than `characters`. */
  messages(characters: number): Message[];
  /** What the model is still told of it once it is left out. */
  digest(): string[];
  /** The task and the latest turn are cut only when nothing else is left to cut. */
  isEssential: boolean;
  /** What it was made from, if that will never change, so that its size is worked out once and not at every turn. */
  settled?: object;
}

/** How much of one text a passage shows, from all that it ever does to just enough to recognise it by. */
export const [WHOLE, BRIEF] = [Number.POSITIVE_INFINITY, 200];

const BYTES_PER_TOKEN = 4;

/** About what the large providers count for a screenshot. */
const TOKENS_PER_IMAGE = 1_500;

const knownSizes = new WeakMap<object, number>();

/** Rough, and on the low side for most text. Where it is too low, the provider says so and the limit is lowered. */
export function estimateTokens(value: unknown): number {
  return Math.ceil(Buffer.byteLength(JSON.stringify(value)) / BYTES_PER_TOKEN);
}

/** With the images in tools' results, which gather as a run goes on. */
export function tokensIn(messages: Message[]): number {
  const images = messages.flatMap((message) => (message.role === 'tool' && message.attached) || []);
  return estimateTokens(messages) + images.length * TOKENS_PER_IMAGE;
}

/** In estimated tokens, with nothing cut to fit. */
export function sizeOf({ settled, messages }: Passage): number {
  const size = (settled && knownSizes.get(settled)) ?? tokensIn(messages(WHOLE));
  if (settled) knownSizes.set(settled, size);
  return size;
}

/**
 * Fits a transcript into `tokens`, or as near as it can. Old results go first, then old turns, and last the length of
 * what is essential. Room is made a quarter at a time, so that the start of the transcript, which providers cache,
 * stays the same for many turns.
 */
export function shrink(passages: Passage[], tokens: number | undefined): Message[] {
  const whole = passages.map((passage) => passage.messages(WHOLE));
  if (tokens === undefined) return whole.flat();
  const sizes = passages.map(sizeOf);
  const quarter = Math.max(1, tokens / 4);
  const toFree = (spare: number): number =>
    Math.ceil((sizes.reduce((sum, size) => sum + size, spare) - tokens) / quarter) * quarter;
  let wanted = toFree(0);
  if (wanted <= 0) return whole.flat();

  const old = passages.flatMap((passage, at) => (passage.isEssential ? [] : [{ passage, at }]));
  const shown = [...whole];
  const replace = (at: number, messages: Message[]): void => {
    const size = tokensIn(messages);
    wanted -= (sizes[at] ?? 0) - size;
    [shown[at], sizes[at]] = [messages, size];
  };

  for (const { passage, at } of old) if (wanted > 0) replace(at, passage.messages(BRIEF));
  if (toFree(0) <= 0) return shown.flat();

  const noteCharacters = digestCharacters(tokens);
  wanted = toFree(noteCharacters / BYTES_PER_TOKEN);
  const leftOut: typeof old = [];
  for (const entry of old) {
    if (wanted <= 0) break;
    replace(entry.at, []);
    leftOut.push(entry);
  }
  const digest = leftOut.flatMap(({ passage }) => passage.digest());
  if (leftOut[0]) shown[leftOut[0].at] = [noteOn(leftOut.length, digest, noteCharacters)];

  for (let most = tokens * BYTES_PER_TOKEN; most > BRIEF && tokensIn(shown.flat()) > tokens; ) {
    most = Math.max(BRIEF, Math.floor(most * 0.75));
    passages.forEach((passage, at) => {
      if (passage.isEssential) shown[at] = passage.messages(most);
    });
  }
  return shown.flat();
}

/** How long the list of steps that are left out may be, in a transcript of `tokens`. */
export function digestCharacters(tokens: number): number {
  return Math.max(1_000, Math.min(8_000, tokens / 2));
}

export function lastLines(lines: string[], characters: number): string[] {
  let room = characters;
  const from = lines.findLastIndex((line) => {
    room -= line.length + 1;
    return room < 0;
  });
  return lines.slice(from + 1);
}

/** Tells the model what it has done already, so that it doesn't do it again. */
function noteOn(count: number, digest: string[], characters: number): Message {
  const heading = `[To fit your context, ${count} earlier turns are left out here. They did happen. The latest steps among them:]`;
  return { role: 'user', text: [heading, ...lastLines(digest, characters)].join('\n'), files: [] };
}
