import { clip } from './clip.js';
import type { Message } from './message.js';
import type { RunState } from './run-state.js';

/** How much of a tool's result a model is shown. The log keeps all of it. */
const RESULT_CHARACTERS = 32_000;

/** The conversation so far. It is asked for only when every call has its result. */
export function transcriptOf({ plan, replies, results }: RunState): Message[] {
  return [
    { role: 'system', text: plan.prompt.system },
    { role: 'user', text: plan.prompt.user, files: plan.files },
    ...replies.flatMap((reply): Message[] => [
      { role: 'assistant', ...reply },
      ...reply.calls.map((call): Message => {
        return { role: 'tool', call, text: clip(results.get(call.id)?.content ?? '', RESULT_CHARACTERS) };
      }),
    ]),
  ];
}
