import { clip, startOf } from '../clip.js';
import type { RunState } from '../log/run-state.js';
import { numberedSteps } from '../log/step-numbers.js';
import { withServerInstructions } from '../tools/mcp-tool.js';
import type { PlacedMessage } from './conversation.js';
import type { RunFile } from './file.js';
import type { Message, Objection, Reply, ToolCall } from './message.js';
import { BRIEF, digestCharacters, lastLines, type Passage, shrink } from './shrink.js';

/** How much of a tool's result a model is shown at once. The log keeps all of it. */
export const RESULT_CHARACTERS = 32_000;

export const IMAGE_NOT_SHOWN = '[You cannot be shown this image.]';

/** What one model can be shown. */
export interface View {
  /** The room for the messages, in estimated tokens, where that is known. */
  tokens?: number;
  /** The name of the tool that reads on in what was cut, if the model is offered it. */
  reader: string | undefined;
  /** Whether a file goes to the model as it is. */
  attaches(file: RunFile): boolean;
  /** Whether the prompt may show only a file's start, to a model that has no sandbox to read it in. */
  isOutOfReach?(file: RunFile): boolean;
  /** The text that stands in for a file that doesn't, with how much of it to show. */
  standIn(file: RunFile): { text: string; most: number } | undefined;
}

/** A turn's `place` is its number. A message's lies between those of the turns around it. */
export type PlacedPassage = Passage & { place: number };

/** The conversation so far, as one model is shown it. It is asked for only when every call has its result. */
export class Transcript {
  /** Some text in the `messages` was cut, so the model has a use for the tool that reads on. */
  isCut = false;
  private readonly files: RunFile[];
  private readonly stepIds: Map<string | undefined, string>;

  constructor(
    private readonly state: RunState,
    readonly view: View,
  ) {
    this.files = filesIn(state);
    this.stepIds = stepIdsOf(state);
  }

  /** As far as they fit. */
  messages(): Message[] {
    return shrink(this.passages(), this.view.tokens);
  }

  /** In order, with the summary in the place of what it stands for. The run's own messages are never summarised. */
  passages(): PlacedPassage[] {
    const { plan, replies, conversation, listed } = this.state;
    const { summary } = conversation;
    const said = [
      ...replies.map((reply, index) => this.turn(reply, index)),
      ...conversation.messages.map((message, index) => this.message(message, index)),
    ].sort(byPlace);
    const isSummarised = ({ place, isEssential }: PlacedPassage): boolean =>
      !isEssential && place <= (summary?.turns ?? 0);
    const system = essential(0, () => [{ role: 'system', text: withServerInstructions(plan.prompt.system, listed) }]);
    if (!summary) return [system, ...said];
    const kept = said.filter((passage) => !isSummarised(passage));
    return [system, this.summary(summary, said.filter(isSummarised)), ...kept].sort(byPlace);
  }

  private message({ text, files, afterTurn }: PlacedMessage, index: number): PlacedPassage {
    const id = `message-${index + 1}`;
    return {
      place: afterTurn + 0.5,
      isEssential: index >= this.state.conversation.requestAt,
      digest: () => this.leftOut([`${id}: the user wrote ${JSON.stringify(startOf(text, 80))}`]),
      messages: (most) => {
        const shown = [this.excerpt(text, most, id), ...files.flatMap((file) => this.standIn(file, most))];
        return [{ role: 'user', text: shown.join('\n\n'), files, attached: files.filter(this.view.attaches) }];
      },
    };
  }

  private standIn(file: RunFile, most: number): string[] {
    const { view } = this;
    const id = `file-${this.files.indexOf(file) + 1}`;
    if (view.isOutOfReach?.(file)) {
      return this.leftOut(
        view.reader ? [`[To read on in ${file.storedName}, call ${view.reader} with the id ${id}.]`] : [],
      );
    }
    const standIn = view.standIn(file);
    return standIn ? [`${file.storedName}:\n${this.excerpt(standIn.text, Math.min(most, standIn.most), id)}`] : [];
  }

  private turn(reply: Reply, index: number): PlacedPassage {
    const { replies, results } = this.state;
    const isLatest = index === replies.length - 1;
    return {
      place: index + 1,
      isEssential: isLatest,
      // Whether images take room depends on the model.
      settled: isLatest || reply.calls.some(({ id }) => results.get(id)?.images) ? undefined : reply,
      digest: () =>
        this.leftOut(reply.calls.map((call) => `${this.label(call, 80)} → ${results.get(call.id)?.status}`)),
      messages: (most) => [
        { role: 'assistant', ...shortened(reply, most) },
        ...reply.calls.map((call) => this.result(call, most)),
        ...(reply.objection ? [{ role: 'user' as const, text: wordsFor(reply.objection), files: [] }] : []),
      ],
    };
  }

  private result({ id, providerId }: ToolCall, most: number): Message {
    const { content = '', status, images = [] } = this.state.results.get(id) ?? {};
    const attached = most > BRIEF ? images.filter(this.view.attaches) : [];
    const text = this.excerpt(content, Math.min(most, RESULT_CHARACTERS), this.stepIds.get(id) ?? '');
    const note = most > BRIEF ? IMAGE_NOT_SHOWN : '[To fit your context, this image is left out.]';
    return {
      role: 'tool',
      call: { id, providerId },
      text: attached.length < images.length ? `${text}\n${note}` : text,
      isError: status !== 'ok',
      ...(attached.length > 0 && { attached }),
    };
  }

  /** Unknown outcomes are taken from the log and never cut, since a model that writes a summary may leave them out. */
  private summary({ text, turns }: { text: string; turns: number }, summarised: Passage[]): PlacedPassage {
    const { replies, results } = this.state;
    const unknown = replies
      .slice(0, turns)
      .flatMap(({ calls }) => calls)
      .flatMap((call) => {
        const { status, doubts = [] } = results.get(call.id) ?? {};
        return status === 'unknown' ? [call, ...doubts] : doubts;
      });
    const steps = summarised.flatMap((passage) => passage.digest());
    const section = (heading: string, lines: string[]): string[] => (lines.length > 0 ? [heading, ...lines] : []);
    return essential(turns + 0.25, (most) => {
      const lines = [
        `[To fit your context, ${turns} earlier turns are summarised here. They did happen. This is a record, and no new request.]`,
        clip(text, most),
        ...section(
          '[The latest steps among them:]',
          lastLines(steps, Math.min(most, digestCharacters(this.view.tokens ?? Infinity))),
        ),
        ...section(
          '[The outcome of each of these calls is unknown. Do not make it again, and say that a person must check:]',
          unknown.map((call) => this.label(call, 1_000)),
        ),
      ];
      return [{ role: 'user', text: lines.join('\n'), files: [] }];
    });
  }

  private label(call: ToolCall, most: number): string {
    return `${this.stepIds.get(call.id) ?? 'a sub-agent'}: ${call.name} ${startOf(call.arguments, most)}`;
  }

  private excerpt(text: string, most: number, id: string): string {
    if (text.length <= most) return text;
    this.isCut = true;
    const { reader } = this.view;
    const kept = startOf(text, most);
    const rest = reader ? ` For the rest, call ${reader} with ${JSON.stringify({ id, offset: kept.length })}.` : '';
    return `${kept}\n[Cut here: only the first ${kept.length} characters of ${text.length} are shown.${rest}]`;
  }

  private leftOut(notes: string[]): string[] {
    this.isCut = true;
    return notes;
  }
}

function essential(place: number, messages: Passage['messages']): PlacedPassage {
  return { place, isEssential: true, digest: () => [], messages };
}

function byPlace(a: PlacedPassage, b: PlacedPassage): number {
  return a.place - b.place;
}

/** The id by which a model can read each call's result again. */
export function stepIdsOf({ replies }: RunState): Map<string | undefined, string> {
  return new Map(numberedSteps(replies).map(({ call, number }) => [call?.id, `step-${number}`]));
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
