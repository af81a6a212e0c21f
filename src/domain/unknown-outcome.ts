import type { ToolResult } from './message.js';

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
  return /unknown: (.*)\. It may or may not/s.exec(content)?.[1] ?? content;
}

export const REPEAT_REFUSED: ToolResult = {
  status: 'refused',
  content:
    'This call was refused and not made. An earlier call with the same tool and arguments has an unknown outcome, ' +
    'so making it again could repeat its effect. A person must check.',
};
