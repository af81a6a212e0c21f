import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Models } from '../../src/models/models.js';
import { messageEvents } from '../support/scripted-anthropic.js';
import { delta } from '../support/scripted-model.js';

const models = new Models({
  accounts: new Map(),
  overrides: {},
  timeouts: { firstChunkMs: 60_000, idleMs: 60_000 },
});

/** Cuts a list at places that the numbers choose, going round them for as long as it takes. */
function cutter(lengths) {
  let at = 0;
  return (items) => {
    const pieces = [];
    for (let from = 0; from < items.length; from += pieces.at(-1).length) {
      pieces.push(items.slice(from, from + lengths[at++ % lengths.length]));
    }
    return pieces;
  };
}

/** Has the real SDK and assembler read a body that arrives in the given pieces. */
async function read(name, pieces) {
  const send = async () =>
    new Response(ReadableStream.from(pieces), { headers: { 'content-type': 'text/event-stream' } });
  const model = await models.get({ name }, () => ({ apiKey: 'key', baseUrl: 'http://provider.invalid' })).open(send);
  let streamed = '';
  const onText = (text) => {
    streamed += text;
  };
  const { signal } = new AbortController();
  return {
    ...(await model.respond({ messages: [], tools: [], parameters: {}, without: [], onText, signal })),
    streamed,
  };
}

const words = fc.string({ unit: 'grapheme', maxLength: 20 });
const message = fc.record({
  thought: words.filter(Boolean),
  text: words,
  calls: fc.array(fc.dictionary(fc.constantFrom('a', 'b'), words).map(JSON.stringify), { maxLength: 3 }),
});
const lengths = (max) => fc.array(fc.integer({ min: 1, max }), { minLength: 1, maxLength: 8 });
const lineEnd = fc.constantFrom('\n', '\r\n');
const callsOf = (calls) => calls.map((text, at) => ({ providerId: `id${at}`, name: `tool${at}`, arguments: text }));

test('any way of cutting a Chat Completions stream into deltas and bytes gives the same message', async () => {
  const addressing = fc.constantFrom(
    (at) => ({ index: at }),
    (at) => ({ id: `id${at}` }),
    () => ({ index: 0 }),
    () => ({}),
  );
  const property = async ({ thought, text, calls }, deltaLengths, byteLengths, address, end, usageFirst) => {
    const cut = cutter(deltaLengths);
    const usage = { choices: [], usage: { prompt_tokens: 7, completion_tokens: 3 } };
    const detail = (fields) => ({ reasoning_details: [{ type: 'reasoning.text', index: 0, ...fields }] });
    const chunks = [
      ...cut(thought).map((piece) => delta({ reasoning_content: piece, ...detail({ text: piece }) })),
      delta(detail({ signature: 'signed' })),
      ...cut(text).map((content) => delta({ content })),
      ...calls.flatMap((args, at) => [
        delta({ tool_calls: [{ ...address(at), id: `id${at}`, function: { name: `tool${at}` } }] }),
        ...cut(args).map((piece) => delta({ tool_calls: [{ ...address(at), function: { arguments: piece } }] })),
      ]),
      delta({}, 'stop'),
    ];
    const frames = (usageFirst ? [usage, ...chunks] : [...chunks, usage]).map(
      (chunk) => `data: ${JSON.stringify(chunk)}`,
    );
    const body = [': hello', ...frames, 'data: [DONE]', ''].join(end + end);

    expect(await read('openai/any', cutter(byteLengths)(Buffer.from(body)))).toMatchObject({
      streamed: text,
      usage: { inputTokens: 7, outputTokens: 3 },
      reply: {
        text,
        calls: callsOf(calls),
        native: { reasoning_content: thought, reasoning_details: [{ text: thought, signature: 'signed' }] },
      },
    });
  };
  await fc.assert(fc.asyncProperty(message, lengths(9), lengths(150), addressing, lineEnd, fc.boolean(), property), {
    seed: 5,
    numRuns: 150,
  });
});

test('any way of cutting a Messages stream into deltas and bytes gives the same message', async () => {
  const property = async ({ thought, text, calls }, deltaLengths, byteLengths, end) => {
    const thinking = { type: 'thinking', thinking: thought, signature: 'signed' };
    const uses = calls.map((input, at) => ({ type: 'tool_use', id: `id${at}`, name: `tool${at}`, input }));
    const body = messageEvents([thinking, { type: 'text', text }, ...uses], { cut: cutter(deltaLengths) })
      .flatMap((event) => [event, { type: 'ping' }])
      .map((event) => `event: ${event.type}${end}data: ${JSON.stringify(event)}${end}${end}`)
      .join('');

    expect(await read('anthropic/any', cutter(byteLengths)(Buffer.from(body)))).toMatchObject({
      streamed: text,
      usage: { inputTokens: 50, outputTokens: 20 },
      reply: {
        text,
        calls: callsOf(calls),
        native: { blocks: [thinking, { type: 'text', text }, ...uses.map(() => ({ type: 'tool_use' }))] },
      },
    });
  };
  await fc.assert(fc.asyncProperty(message, lengths(9), lengths(150), lineEnd, property), { seed: 5, numRuns: 150 });
});
