/* Turns of a scripted model in the form of Anthropic's Messages API. */

export const CLAUDE_USAGE = { input_tokens: 50, output_tokens: 20 };

export const events =
  (...all) =>
  (res) => {
    res.writeHead(200, { 'Content-Type': 'text/event-stream' });
    res.end(all.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''));
  };

/** The events of one block. `cut` divides each of its strings into the pieces that are streamed. */
function blockEvents(block, index, cut) {
  const deltas = (type, field, text) => cut(text).map((piece) => ({ type, [field]: piece }));
  const [empty, pieces] = {
    text: () => [{ text: '' }, deltas('text_delta', 'text', block.text)],
    tool_use: () => [{ input: {} }, deltas('input_json_delta', 'partial_json', block.input)],
    redacted_thinking: () => [{}, []],
    thinking: () => [
      { thinking: '', signature: '' },
      [
        ...deltas('thinking_delta', 'thinking', block.thinking),
        { type: 'signature_delta', signature: block.signature },
      ],
    ],
  }[block.type]();
  return [
    { type: 'content_block_start', index, content_block: { ...block, ...empty } },
    ...pieces.map((delta) => ({ type: 'content_block_delta', index, delta })),
    { type: 'content_block_stop', index },
  ];
}

export function messageEvents(blocks, { usage = CLAUDE_USAGE, stop_reason = 'end_turn', cut = (text) => [text] } = {}) {
  return [
    { type: 'message_start', message: { role: 'assistant', content: [], usage: { ...usage, output_tokens: 1 } } },
    ...blocks.flatMap((block, index) => blockEvents(block, index, cut)),
    {
      type: 'message_delta',
      delta: { stop_reason },
      usage: { input_tokens: null, output_tokens: usage.output_tokens },
    },
    { type: 'message_stop' },
  ];
}

export const text = (text) => ({ type: 'text', text });
export const use = (id, name, input = {}) => ({ type: 'tool_use', id, name, input: JSON.stringify(input) });
export const claude = (blocks, options?) => events(...messageEvents(blocks, options));
