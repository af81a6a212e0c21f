import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonObject } from '../../src/domain/json/json.js';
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
  ['two calls with no index and no id', [part(_, _, 'f', ONE), part(_, _, 'f', TWO)], [`f${ONE}`, `f${TWO}`]],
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

const [W, TW, TWINE] = ['{"item":"twine","count":4}', '{"item":"tw"}', '{"item":"twine"}'];
const TEN = '{"n":10}';
/** Deltas that each name the tool, from their index, id and arguments. */
const named = (deltas) => deltas.map(([index, id, text]) => part(index, id, 'f', text));
const cases = (...streams) => streams.map((deltas) => [JSON.stringify(deltas), named(deltas)]);

test.each(
  cases(
    ...['{}', TWINE, '{ "item": "twine" }'].flatMap((first) => [
      [
        [0, 'a', first],
        [0, _, W],
      ],
      [
        [0, 'a', first],
        [1, 'a', W],
      ],
    ]),
    ...['', '{}', W].flatMap((first) => [
      [
        [0, 'a', first],
        [_, _, W],
      ],
      [
        [_, 'a', first],
        [0, _, W],
      ],
    ]),
    [
      [0, 'a', TW],
      [0, 'b', TWINE],
      [0, 'c', W],
    ],
    [
      [0, 'a', TW],
      [1, 'a', TWINE],
      [2, 'a', W],
    ],
  ),
)('the deltas %s are one call', (_name, parts) => {
  expect(assemble(parts)).toMatchObject([{ providerId: 'a', name: 'f', arguments: W }]);
});

test.each(
  cases(
    ...[
      [ONE, TEN],
      [TW, TWINE],
      [TWINE, W],
      ['{}', W],
    ].flatMap(([first, second]) => [
      [
        [0, 'a', first],
        [0, 'b', second],
      ],
      [
        [_, _, first],
        [_, _, second],
      ],
    ]),
    [
      [0, 'a', ONE],
      [0, 'b', TEN],
      [0, 'c', '{"n":100}'],
    ],
    [
      [0, 'a', ONE],
      [1, 'a', TEN],
    ],
    [[0, 'a', ONE + TEN]],
    [
      [0, 'a', W],
      [0, _, '{}'],
    ],
    [
      [0, 'a', '{}'],
      [1, 'a', '{"item":'],
    ],
  ),
)('the deltas %s may be one call or several, so they make one that is refused', (_name, parts) => {
  expect([assemble(parts).length, made(parts)]).toEqual([1, []]);
});

test.each(
  cases(
    [
      [0, 'a', ONE],
      [1, 'b', TEN],
    ],
    [
      [_, 'a', ONE],
      [1, 'b', TEN],
    ],
    [
      [0, 'a', '{"n"'],
      [0, _, ':1}'],
      [0, 'b', TEN],
    ],
    [
      [0, 'a', '{}'],
      [0, _, ONE],
      [0, 'b', '{}'],
      [0, _, TEN],
    ],
  ),
)('the deltas %s are two calls, though one begins like the other', (_name, parts) => {
  expect(made(parts)).toEqual([`f${ONE}`, `f${TEN}`]);
});

test('a call whose arguments may have gone to another is not made with none', () => {
  expect(
    made(
      named([
        [0, 'a', ''],
        [1, 'b', ''],
        [_, _, ONE],
        [_, _, TWO],
      ]),
    ),
  ).toEqual([`f${ONE}`, `f${TWO}`]);
});

test('a call of 300,000 deltas is put together', () => {
  const parts = oneCall('{"a":"').concat(Array(300_000).fill(part(0, _, _, 'x')), part(0, _, _, '"}'));
  expect(made(parts)).toEqual([`f{"a":"${'x'.repeat(300_000)}"}`]);
});

const times = (length, each) => Array.from({ length }, (_item, at) => each(at));
test.each([
  ['10,000 objects', () => oneCall('{}'.repeat(1_000_000))],
  ['10,000 objects', () => times(11, (at) => part(at, _, 'f', '{}'.repeat(1_000)))],
  ['1,000 calls', () => times(1_001, (at) => part(at, _, 'f', ''))],
  ['1,000 calls', () => times(1_001, (at) => part(0, `id${at}`, 'f', `{"n":${at},"m":0}`))],
  ['500,000 pieces', () => Array(500_001).fill(part(0, 'a', 'f', ''))],
  ['4 MB', () => oneCall(`{"a":[${'[],'.repeat(1_500_000)}0]}`)],
])('a reply is refused at the limit of %s', (limit, parts) => {
  expect(() => assemble(parts())).toThrow(`over the limit of ${limit}`);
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

/** The valid JSON that a provider may send for each start of a flat object, with the object itself last. */
function snapshotsOf(value) {
  const entries = Object.entries<string | number>(value);
  const starts = entries.flatMap(([key, item], at) =>
    times(String(item).length, (end) => {
      const start = String(item).slice(0, end + 1);
      return { ...Object.fromEntries(entries.slice(0, at)), [key]: typeof item === 'number' ? Number(start) : start };
    }),
  );
  return [{}, ...starts].map((start) => JSON.stringify(start));
}

const flat = fc.record(
  { item: fc.constantFrom('tw', 'twine', 'rope'), count: fc.constantFrom(1, 10, 4) },
  { requiredKeys: ['item'] },
);
const quirks = fc.record({
  form: fc.constantFrom('deltas', 'cumulative', 'snapshots', 'placeholder, then deltas'),
  step: fc.constantFrom(1, 2, 5, 100),
  hasHeader: fc.boolean(),
  endsWithWhole: fc.boolean(),
  ids: fc.constantFrom('first', 'each', 'changing'),
  indexes: fc.constantFrom('each', 'first', 'none', 'moving'),
  namesEach: fc.boolean(),
});

function quirkyParts(value, { form, step, hasHeader, endsWithWhole, ids, indexes, namesEach }, call) {
  const text = JSON.stringify(value);
  const ends = times(Math.ceil(text.length / step), (at) => (at + 1) * step);
  const deltas = ends.map((end) => text.slice(end - step, end));
  const body = {
    deltas,
    cumulative: ends.map((end) => text.slice(0, end)),
    snapshots: snapshotsOf(value).filter((each, at) => at % step === 0 || each === text),
    'placeholder, then deltas': ['{}', ...deltas],
  }[form];
  return [...(hasHeader ? [''] : []), ...body, ...(endsWithWhole ? [text] : [])].map((piece, at) => {
    const index = { each: call, first: at ? _ : call, none: _, moving: 100 * call + at }[indexes];
    // Only its id can hold together a call whose index moves.
    const id = { first: at ? _ : `id${call}`, each: `id${call}`, changing: `id${call}-${at}` }[
      indexes === 'moving' ? 'each' : ids
    ];
    return part(index, id, at === 0 || namesEach ? 'f' : _, piece);
  });
}

test('with any mix of quirks, a call is made once as it was meant, or is refused where it could be several', () => {
  const property = (value, quirk) => {
    const parts = quirkyParts(value, quirk, 0);
    // Equal calls that share neither an id nor an index are two.
    fc.pre(!(quirk.indexes === 'none' && quirk.ids === 'changing' && quirk.namesEach && quirk.endsWithWhole));
    const meant = [`f${JSON.stringify(value)}`];
    const isRelabelled = quirk.indexes === 'moving' || quirk.ids === 'changing';
    const mayBeSeveral = isRelabelled && quirk.namesEach && /snapshots|placeholder/.test(quirk.form);
    expect(assemble(parts)).toHaveLength(1);
    expect(mayBeSeveral ? [meant, []] : [meant]).toContainEqual(made(parts));
  };
  fc.assert(fc.property(flat, quirks, property), { seed: 3, numRuns: 3_000 });
});

test('with any mix of quirks, two different calls make no false one, and none is dropped in silence', () => {
  const property = (values, quirk, isAtOneIndex) => {
    const parts = values.flatMap((value, at) => quirkyParts(value, quirk, at));
    if (isAtOneIndex) for (const each of parts) each.index &&= 0;
    const meant = values.map((value) => `f${JSON.stringify(value)}`);
    const sent = made(parts);
    expect(sent).toEqual(meant.filter((call) => sent.includes(call)));
    if (sent.length < meant.length) expect(assemble(parts).length).toBeGreaterThan(sent.length);
  };
  const two = fc.uniqueArray(flat, { minLength: 2, maxLength: 2, selector: (value) => JSON.stringify(value) });
  fc.assert(fc.property(two, quirks, fc.boolean(), property), { seed: 3, numRuns: 3_000 });
});
