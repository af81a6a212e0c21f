import { startOf } from '../clip.js';
import type { ToolResult } from '../transcript/message.js';

/** What the model is told of a call that isn't idempotent, and may or may not have had its effect. */
export function unknownOutcome(cause: string): ToolResult {
  return {
    status: 'unknown',
    content:
      `The outcome of this call is unknown: ${cause}. It may or may not have taken effect. Do not make it again. ` +
      'Find out another way if you can, and otherwise say in your answer that a person must check.',
  };
}

/** The `cause` that an unknown outcome was made from. */
export function causeOf({ content }: ToolResult): string {
  return /unknown: (.*?)\. It may or may not have taken effect/s.exec(content)?.[1] ?? content;
}

/** A timeout, a server's fault or a gateway's: each can come after the work was done, as well as before. */
export function isAmbiguous(status: number): boolean {
  return [408, 500, 502, 503, 504].includes(status) || (status >= 520 && status <= 529);
}

const QUOTED_CHARACTERS = 1_000;

/** The outcome of a call that got such an `answer`, which the model is shown whole, and a person in part. */
export function ambiguousAnswer(answer: string): ToolResult {
  const start = startOf(answer, QUOTED_CHARACTERS);
  const { content } = unknownOutcome(`its answer does not show what happened (${start.trimEnd()})`);
  return { status: 'unknown', content: start === answer ? content : `${content}\nThe whole answer:\n${answer}` };
}

/** What the model is told of a call that would repeat one whose outcome it was told is unknown. */
export function repeatRefused(lateAnswer?: ToolResult): ToolResult {
  const earlier = 'This call was refused and not made. An earlier call with the same tool and arguments';
  return {
    status: 'refused',
    content: lateAnswer
      ? `${earlier} has had its answer after all:\n${lateAnswer.content}`
      : `${earlier} has an unknown outcome, so making it again could repeat its effect. A person must check.`,
  };
}
