import type { Reply } from '../../domain/transcript/message.js';
import type { ModelRequest } from '../chat-model.js';
import { originOf, type Route } from '../route.js';

const OPEN = '<think>';
const CLOSE = '</think>';

/** These never write their reasoning into their text, so a tag there is part of the answer. */
const WRITES_NO_TAGS = /(^|\/)(gpt-\d|o\d|claude-|gemini-)/;

export function thinkTagsFor(route: Route, { messages, onText }: ModelRequest): ThinkTags {
  const last = messages.findLast((message) => message.role === 'assistant');
  const tags = new ThinkTags(() => onText('', true), last?.origin === originOf(route) && thoughtOf(last) !== '');
  if (WRITES_NO_TAGS.test(route.model)) tags.ignore();
  return tags;
}

/** The reasoning that a reply's text began with, tags included. */
export function thoughtOf({ native }: Pick<Reply, 'native'>): string {
  return typeof native?.thought === 'string' ? native.thought : '';
}

/**
 * Separates an answer from the reasoning that a server leaves in front of it. Many chat templates put `<think>` in the
 * prompt, so the reasoning ends in a lone `</think>`, and until then it can't be told from an answer. It is streamed,
 * and voided at the tag. Once a model has been seen to reason like this, its text is held back until the tag.
 */
export class ThinkTags {
  thought = '';
  answer = '';
  /** Text that hasn't been given out, since it may be a tag or the start of one. */
  private pending = '';
  /** Text that has been searched for a tag. */
  private searched = '';
  private state: 'start' | 'opened' | 'unopened' | 'closed' | 'answer' = 'start';

  constructor(
    private readonly voidText: () => void = () => undefined,
    private readonly expectsThought = false,
  ) {}

  /** For a reply whose reasoning comes apart from its text. It has no effect once the text has begun. */
  ignore(): void {
    if (this.state === 'start') this.state = 'answer';
  }

  /** Returns the text to stream. `isLast` gives out what was held back. */
  add(text: string, isLast = false): string {
    this.pending += text;
    if (this.state === 'start') this.readStart(isLast);
    if (this.state === 'start') return '';
    const shown = this.state === 'opened' || this.state === 'unopened' ? this.search(isLast) : '';
    if (this.state === 'closed') {
      const rest = this.pending.trimStart();
      this.thought += this.pending.slice(0, this.pending.length - rest.length);
      this.pending = rest;
      if (rest) this.state = 'answer';
    }
    const given = this.state === 'answer' ? shown + this.pending : shown;
    if (this.state === 'answer') this.pending = '';
    this.answer += given;
    return given;
  }

  private readStart(isLast: boolean): void {
    const start = this.pending.trimStart();
    if (start.startsWith(OPEN)) this.state = 'opened';
    // Reasoning is prose, and a tag in a JSON answer is data.
    else if (start.startsWith('{')) this.state = 'answer';
    else if (isLast || !OPEN.startsWith(start) || this.pending.length > 100) this.state = 'unopened';
  }

  private search(isLast: boolean): string {
    const { pending } = this;
    const at = pending.indexOf(CLOSE);
    const end = at + CLOSE.length;
    // The character after the tag helps to tell whether it is only mentioned.
    if (at >= 0 && (end < pending.length || isLast)) {
      const before = this.searched + pending.slice(0, at);
      if (this.state === 'unopened' && isMentioned(before, pending.charAt(end))) return this.giveUp();
      if (this.answer) this.voidText();
      [this.thought, this.answer, this.pending, this.state] = [before + CLOSE, '', pending.slice(end), 'closed'];
      return '';
    }
    if (isLast) return this.giveUp();
    const cut = at >= 0 ? at : startOfTag(pending);
    const passed = pending.slice(0, cut);
    this.searched += passed;
    this.pending = pending.slice(cut);
    return this.isHolding ? '' : passed;
  }

  /** There is no reasoning in this text. Returns what was held back. */
  private giveUp(): string {
    const held = this.isHolding ? this.searched : '';
    this.state = 'answer';
    return held;
  }

  private get isHolding(): boolean {
    return this.state === 'opened' || this.expectsThought;
  }
}

/** Where the text ends in a part of the closing tag, or else its length. */
function startOfTag(text: string): number {
  const at = text.lastIndexOf('<');
  return at >= 0 && CLOSE.startsWith(text.slice(at)) ? at : text.length;
}

/** Whether an answer is talking about the tag: in a code block, in quotes, between words or after its opening tag. */
function isMentioned(before: string, next: string): boolean {
  const isInFence = (before.match(/^```/gm)?.length ?? 0) % 2 === 1;
  return isInFence || before.includes(OPEN) || /^(`|[ '"][ '".,;:)])/.test(`${before.at(-1) ?? '\n'}${next}`);
}
