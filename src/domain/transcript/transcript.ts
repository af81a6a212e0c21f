import { clip, startOf } from '../clip.js';
import type { RunState } from '../log/run-state.js';
import { numberedSteps } from '../log/step-numbers.js';
import type { PlacedMessage } from './conversation.js';
import type { RunFile } from './file.js';
import type { Message, Objection, Reply, ToolCall } from './message.js';
import { type Passage, shrink } from './shrink.js';

/** How much of a tool's result a model is shown at once. The log keeps all of it. */
export const RESULT_CHARACTERS = 32_000;

/** What one model can be shown. */
export interface View {
  /** The room for the messages, in estimated tokens, where that is known. */
  tokens?: number;
  /** Whether a file goes to the model as it is. */
  attaches(file: RunFile): boolean;
  /** Whether the prompt may show only a file's start, to a model that has no sandbox to read it in. */
  isOutOfReach?(file: RunFile): boolean;
  /** The text that stands in for a file that doesn't, with how much of it to show. */
  standIn(file: RunFile): { text: string; most: number } | undefined;
}

export interface Transcript {
  messages: Message[];
  /** Some text was cut, so the model needs the tool that reads on. */
  isCut: boolean;
}

/** The conversation so far, as far as it fits. It is asked for only when every call has its result. */
export function transcriptOf(state: RunState, view: View): Transcript {
  const { plan, replies, results, readerName, conversation } = state;
  const allFiles = filesIn(state);
  const requestAt = conversation.requestAt;
  let isCut = false;
  const excerpt = (text: string, most: number, id: string): string => {
    if (text.length <= most) return text;
    isCut = true;
    const kept = startOf(text, most);
    const howToGoOn = `call ${readerName} with ${JSON.stringify({ id, offset: kept.length })}`;
    return `${kept}\n[Cut here: only the first ${kept.length} characters of ${text.length} are shown. For the rest, ${howToGoOn}.]`;
  };

  const system: Passage = {
    isEssential: true,
    digest: () => [],
    messages: () => [{ role: 'system', text: plan.prompt.system }],
  };

  const messageOf = ({ text, files }: PlacedMessage, index: number): Passage => ({
    isEssential: index >= requestAt,
    digest() {
      isCut = true;
      return [`message-${index + 1}: the user wrote ${JSON.stringify(startOf(text, 80))}`];
    },
    messages(most) {
      const standIns = files.flatMap((file) => {
        const id = `file-${allFiles.indexOf(file) + 1}`;
        if (view.isOutOfReach?.(file)) {
          isCut = true;
          return `[To read on in ${file.storedName}, call ${readerName} with the id ${id}.]`;
        }
        const standIn = view.standIn(file);
        if (!standIn) return [];
        return `${file.storedName}:\n${excerpt(standIn.text, Math.min(most, standIn.most), id)}`;
      });
      const shown = [excerpt(text, most, `message-${index + 1}`), ...standIns].join('\n\n');
      return [{ role: 'user', text: shown, files, attached: files.filter(view.attaches) }];
    },
  });

  const numbers = new Map(numberedSteps(replies).map(({ call, number }) => [call?.id, number]));
  const turnOf = (reply: Reply, index: number): Passage => {
    const idOf = (call: ToolCall): string => `step-${numbers.get(call.id)}`;
    return {
      isEssential: index === replies.length - 1,
      settled: index < replies.length - 1 ? reply : undefined,
      digest() {
        isCut = true;
        const describe = (call: ToolCall): string => `${call.name} ${startOf(call.arguments, 80)}`;
        return reply.calls.map((call) => `${idOf(call)}: ${describe(call)} → ${results.get(call.id)?.status}`);
      },
      messages: (most) => [
        { role: 'assistant', ...shortened(reply, most) },
        ...reply.calls.map((call): Message => {
          const { content = '', status } = results.get(call.id) ?? {};
          const text = excerpt(content, Math.min(most, RESULT_CHARACTERS), idOf(call));
          return { role: 'tool', call: { id: call.id, providerId: call.providerId }, text, isError: status !== 'ok' };
        }),
        ...(reply.objection ? [{ role: 'user' as const, text: wordsFor(reply.objection), files: [] }] : []),
      ],
    };
  };

  const inOrder = [
    ...replies.map((reply, index) => ({ place: index + 1, passage: turnOf(reply, index) })),
    ...conversation.messages.map((message, index) => ({
      place: message.afterTurn + 0.5,
      passage: messageOf(message, index),
    })),
  ].sort((a, b) => a.place - b.place);
  const messages = shrink([system, ...inOrder.map(({ passage }) => passage)], view.tokens);
  return { messages, isCut };
}

export function filesIn({ conversation }: RunState): RunFile[] {
  return conversation.messages.flatMap(({ files }) => files);
}

/** The text or the file that an id in a transcript stands for. */
export function partOf(state: RunState, id: string): string | RunFile | undefined {
  const { replies, results, messages } = state.conversation;
  const [kind, number] = id.split('-');
  if (kind === 'message') return messages[Number(number) - 1]?.text;
  if (kind === 'file') return filesIn(state)[Number(number) - 1];
  const call = kind === 'step' ? numberedSteps(replies)[Number(number) - 1]?.call : undefined;
  return call && results.get(call.id)?.content;
}

/** Reasoning is kept whole, since providers that want it back refuse a turn without it. */
function shortened({ text, calls, origin, native }: Reply, most: number): Reply {
  const shorten = (call: ToolCall): ToolCall =>
    call.arguments.length <= most ? call : { ...call, arguments: JSON.stringify({ cut: clip(call.arguments, most) }) };
  return { text: clip(text, most), calls: calls.map(shorten), origin, native };
}

function wordsFor({ by, reason }: Objection): string {
  return by === 'schema'
    ? `That answer does not fit the JSON Schema: ${reason}. Answer again, with one JSON object that does and nothing else.`
    : `An evaluator found that your work does not yet complete the task. Its reason: ${JSON.stringify(reason)}\n` +
        'Mend what it names, without repeating any action that has had its effect, and give your whole answer again.';
}
