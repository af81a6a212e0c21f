import type { ServerResponse } from 'node:http';
import type {
  Response,
  ResponseFunctionToolCall,
  ResponseOutputItem,
  ResponseOutputMessage,
  ResponseReasoningItem,
  ResponseStreamEvent,
} from 'openai/resources/responses/responses';

type Unnumbered<Event> = Event extends unknown ? Omit<Event, 'sequence_number'> : never;
type Event = Unnumbered<ResponseStreamEvent>;
type Turn = (res: ServerResponse) => void;

export const reasoning = (id: string, encrypted_content: string | null = `sealed-${id}`): ResponseReasoningItem => ({
  type: 'reasoning',
  id,
  summary: [],
  encrypted_content,
});

export const message = (text: string, phase?: ResponseOutputMessage['phase']): ResponseOutputMessage => ({
  type: 'message',
  id: `msg_${text.length}`,
  role: 'assistant',
  status: 'completed',
  content: [{ type: 'output_text', text, annotations: [] }],
  phase,
});

export const functionCall = (id: string, name: string, args = '{}'): ResponseFunctionToolCall => ({
  type: 'function_call',
  id: `fc_${id}`,
  call_id: `call_${id}`,
  name,
  arguments: args,
  status: 'completed',
});

const BEGUN: Response = {
  id: 'resp_1',
  object: 'response',
  created_at: 0,
  status: 'in_progress',
  model: 'scripted',
  output: [],
  output_text: '',
  error: null,
  incomplete_details: null,
  instructions: null,
  metadata: null,
  parallel_tool_calls: true,
  temperature: null,
  top_p: null,
  tool_choice: 'auto',
  tools: [],
};

const USAGE: Response['usage'] = {
  input_tokens: 100,
  input_tokens_details: { cached_tokens: 40, cache_write_tokens: 0 },
  output_tokens: 10,
  output_tokens_details: { reasoning_tokens: 6 },
  total_tokens: 110,
};

const halves = (text: string): string[] => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

function eventsOfItem(item: ResponseOutputItem, output_index: number): Event[] {
  const at = { item_id: item.id ?? '', output_index };
  const added = (item: ResponseOutputItem): Event => ({ type: 'response.output_item.added', output_index, item });
  const done: Event = { type: 'response.output_item.done', output_index, item };
  if (item.type === 'function_call') {
    return [
      added({ ...item, arguments: '', status: 'in_progress' }),
      ...halves(item.arguments).map(
        (delta): Event => ({ type: 'response.function_call_arguments.delta', ...at, delta }),
      ),
      { type: 'response.function_call_arguments.done', ...at, name: item.name, arguments: item.arguments },
      done,
    ];
  }
  if (item.type !== 'message') return [added(item), done];
  const parts = item.content.flatMap((part, content_index): Event[] => {
    const where = { ...at, content_index };
    const isText = part.type === 'output_text';
    return [
      {
        type: 'response.content_part.added',
        ...where,
        part: isText ? { ...part, text: '' } : { ...part, refusal: '' },
      },
      ...halves(isText ? part.text : part.refusal).map(
        (delta): Event =>
          isText
            ? { type: 'response.output_text.delta', ...where, delta, logprobs: [] }
            : { type: 'response.refusal.delta', ...where, delta },
      ),
      { type: 'response.content_part.done', ...where, part },
    ];
  });
  return [added({ ...item, content: [], status: 'in_progress' }), ...parts, done];
}

/** The events of a response of OpenAI's Responses API. `ending` may make it an incomplete or a failed one. */
export function responseEvents(output: ResponseOutputItem[], ending: Partial<Response> = {}): Event[] {
  const response: Response = { ...BEGUN, status: 'completed', output, usage: USAGE, ...ending };
  return [
    { type: 'response.created', response: BEGUN },
    { type: 'response.in_progress', response: BEGUN },
    ...output.flatMap(eventsOfItem),
    { type: `response.${response.status as 'completed' | 'incomplete' | 'failed'}`, response },
  ];
}

/** A turn that streams exactly these events. */
export const streamOf =
  (events: Event[]): Turn =>
  (res) => {
    res.writeHead(200, { 'Content-Type': 'text/event-stream' });
    for (const [sequence_number, event] of events.entries()) {
      res.write(`event: ${event.type}\ndata: ${JSON.stringify({ ...event, sequence_number })}\n\n`);
    }
    res.end();
  };

export const respond = (...output: ResponseOutputItem[]): Turn => streamOf(responseEvents(output));
