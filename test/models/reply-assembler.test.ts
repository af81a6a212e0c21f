import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonObject } from '../../src/domain/json.js';
import { ReplyAssembler } from '../../src/models/openai/reply-assembler.js';
import { delta } from '../support/scripted-model.js';

const part = (index, id, name, text) => ({ index, id, function: { name, arguments: text } });
const _ = undefined;

function assemble(parts, finish = 'tool_calls') {
  const assembler = new ReplyAssembler();
  for (const each of parts) assembler.add(delta({ tool_calls: [each] }));
  assembler.add(delta({}, finish));
  return assembler.reply().calls;
}

test.each([
  [
    'interleaved by index',
    [part(0, 'a', 'f', '{"n"'), part(1, 'b', 'g', '{"n"'), part(0, _, _, ':1}'), part(1, _, _, ':2}')],
  ],
  [
    'interleaved by id',
    [part(_, 'a', 'f', '{"n"'), part(_, 'b', 'g', '{"n"'), part(_, 'a', _, ':1}'), part(_, 'b', _, ':2}')],
  ],
  [
    'with neither after the first delta',
    [part(_, 'a', 'f', '{"n"'), part(_, _, _, ':1}'), part(_, 'b', 'g', ''), part(null, '', '', '{"n":2}')],
  ],
  ['both at index 0', [part(0, 'a', 'f', '{"n":1}'), part(0, 'b', 'g', '{"n"'), part(0, _, _, ':2}')]],
  ['with the name repeated', [part(0, 'a', 'f', '{"n"'), part(0, 'a', 'f', ':1}'), part(1, 'b', 'g', '{"n":2}')]],
])('two calls %s come apart', (_name, parts) => {
  expect(assemble(parts)).toMatchObject([
    { providerId: 'a', name: 'f', arguments: '{"n":1}' },
    { providerId: 'b', name: 'g', arguments: '{"n":2}' },
  ]);
});

test.each([_, 'same'])('calls whose id is %s get ids that tell them apart', (id) => {
  const calls = assemble([part(0, id, 'f', '{"n":1}'), part(1, id, 'f', '{"n":2}')]);
  expect(new Set(calls.map(({ providerId }) => providerId || undefined).filter(Boolean)).size).toBe(2);
});

/** The calls that would be made: those that name a tool and have an object as their arguments. */
const made = (parts, finish?) =>
  assemble(parts, finish)
    .filter((call) => call.name && parseJsonObject(call.arguments))
    .map((call) => call.name + call.arguments);
const oneCall = (...pieces) => pieces.map((text, at) => (at ? part(0, _, _, text) : part(0, 'a', 'f', text)));
const [ONE, TWO] = ['{"n":1}', '{"n":2}'];

test.each([
  ['a delta that begins with the text so far', oneCall('{"a":', '{"a":1}}'), ['f{"a":{"a":1}}']],
  ['a delta that equals the text so far', oneCall('{"a":', '{"a":', '1}}'), ['f{"a":{"a":1}}']],
  ['a delta that is an object by itself', oneCall('{"a":', '{"a":1}', '}'), ['f{"a":{"a":1}}']],
  ['braces and quotes in a string', oneCall('{"a":"}', '{\\', '"}"}'), ['f{"a":"}{\\"}"}']],
  ['deltas and then the whole, spaced otherwise', oneCall('{"n"', ':1}', '{ "n": 1 }'), ['f{ "n": 1 }']],
  ['a placeholder before the arguments', oneCall('{}', ONE), [`f${ONE}`]],
  ['snapshots that are each valid JSON', oneCall({ a: 'x' }, { a: 'xy' }, { a: 'xy', n: 1 }), ['f{"a":"xy","n":1}']],
  ['no arguments', oneCall(''), ['f{}']],
  ['no arguments beside a call that has some', [part(0, 'a', 'f', ''), part(1, 'b', 'f', ONE)], ['f{}', `f${ONE}`]],
  ['no arguments, at two indexes under one id', [part(0, 'a', 'f', ''), part(1, 'a', 'f', '')], ['f{}']],
  ['a name that comes late', [part(0, 'a', _, '{"n"'), part(0, _, 'f', ':1'), part(0, 'a', _, '}')], [`f${ONE}`]],
  ['a name in pieces', [part(0, 'a', 'f', ''), part(0, _, 'g', ONE)], [`fg${ONE}`]],
  ['an empty last delta under a new id', [part(0, 'a', 'f', ONE), part(0, 'b', 'f', '')], [`f${ONE}`]],
  ['one id whose index moves', [part(0, 'a', 'f', ''), part(1, 'a', 'f', '{"n"'), part(2, 'a', _, ':1}')], [`f${ONE}`]],
  [
    'ids that take turns',
    [part(0, 'a', 'f', '{"l":1,'), part(0, 'b', 'f', '"m":1,'), part(0, 'a', 'f', '"n":1}')],
    ['f{"l":1,"m":1,"n":1}'],
  ],
  ['two calls at one index under one id', [part(0, 'a', 'f', ONE), part(0, 'a', 'f', TWO)], [`f${ONE}`, `f${TWO}`]],
  ['two calls with no index and no id', [part(_, _, 'f', ONE), part(_, _, 'f', '{"n":12}')], [`f${ONE}`, 'f{"n":12}']],
  [
    'two tools in turn at one index',
    [part(0, 'a', 'f', ONE), part(0, 'b', 'g', ''), part(0, 'c', 'f', TWO)],
    [`f${ONE}`, 'g{}', `f${TWO}`],
  ],
  ['equal calls at two indexes with no ids', [part(0, _, 'f', ONE), part(1, _, 'f', ONE)], [`f${ONE}`, `f${ONE}`]],
  ['two objects in one call', oneCall(ONE, TWO), []],
  ['text after the object', oneCall(ONE, '}'), []],
  ['deltas that lack their end', oneCall('{"a":', '{"a":', '1}'), []],
  ['arguments that lost their call', [part(0, 'a', 'f', ''), part(1, _, _, ONE)], []],
])('a stream with %s makes the calls that it means, or none', (_name, parts, expected) => {
  expect(made(parts)).toEqual(expected);
});

test.each([[['']], [['{"a":', '{"a":1}']], [['{}', '{"a":1}']]])('a call cut off after %j is not made', (pieces) => {
  expect(made(oneCall(...pieces), 'length')).toEqual([]);
});

// Few keys and values, so that a delta often equals the text before it, or begins with it.
const { object } = fc.letrec((tie) => ({
  object: fc.dictionary(fc.constantFrom('a', 'b'), tie('value'), { minKeys: 1, maxKeys: 2 }),
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(1, 12, '}', '{"a":', '\\'), tie('object')),
}));
const streamedCall = fc.record({
  name: fc.constantFrom('f', 'g'),
  text: object.map((value) => JSON.stringify(value)),
  step: fc.constantFrom(1, 3, 5, 7, 100),
  form: fc.constantFrom('deltas', 'cumulative', 'deltas, then whole', 'whole twice'),
  ids: fc.constantFrom('first', 'each', 'changing'),
  namesEach: fc.boolean(),
  isSentTwice: fc.boolean(),
});

function partsOf({ name, text, step, form, ids, namesEach }, id, index) {
  const ends = Array.from({ length: Math.ceil(text.length / step) }, (_item, at) => (at + 1) * step);
  const deltas = ends.map((end) => text.slice(end - step, end));
  const pieces = {
    deltas,
    cumulative: ends.map((end) => text.slice(0, end)),
    'deltas, then whole': [...deltas, text],
    'whole twice': [text, text],
  }[form];
  const idAt = (at) => (at === 0 || ids === 'each' ? id : ids === 'changing' ? `${id}-${at}` : _);
  return ['', ...pieces].map((piece, at) => part(index, idAt(at), at === 0 || namesEach ? name : _, piece));
}

test('however a provider repeats, restates, relabels and interleaves its calls, each is made once, as it was meant', () => {
  const property = (calls, isInterleaved) => {
    const streams = [
      ...calls.map((call, at) => partsOf(call, `id${at}`, at)),
      ...calls.flatMap((call, at) => (call.isSentTwice ? [partsOf(call, `id${at}`, calls.length + at)] : [])),
    ];
    const placed = streams.flatMap((parts) => parts.map((each, at) => ({ each, at })));
    const parts = (isInterleaved ? placed.sort((a, b) => a.at - b.at) : placed).map(({ each }) => each);
    expect(assemble(parts)).toMatchObject(
      calls.map(({ name, text }, at) => ({ providerId: `id${at}`, name, arguments: text })),
    );
  };
  fc.assert(fc.property(fc.array(streamedCall, { maxLength: 3 }), fc.boolean(), property), { seed: 3, numRuns: 1_000 });
});

test('a stream that is cut off anywhere makes no call but the one that was meant', () => {
  const property = (call, kept) => {
    const parts = partsOf(call, 'id', 0);
    expect([[], [call.name + call.text]]).toContainEqual(made(parts.slice(0, kept % parts.length), 'length'));
  };
  fc.assert(fc.property(streamedCall, fc.nat(), property), { seed: 3, numRuns: 1_000 });
});
