import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/domain/json/json.js';
import { checkAgainst, objectSchema } from '../../src/domain/schema/json-schema.js';
import { compileLinear, Patterns } from '../../src/domain/schema/pattern.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const problemOf = (a, value, more = {}) =>
  checkAgainst({ type: 'object', properties: { a }, ...more }, { a: value }, 'input').problem;
const faultOf = (schema) => objectSchema.safeParse({ type: 'object', ...schema }).error?.issues[0].message;

describe('exact numbers', () => {
  test.each([
    ['{"type":"integer"}', '1e400', '9007199254740993.5', 'must be integer'],
    ['{"type":"integer"}', '9007199254740993.0', '1.00000000000000000001', 'must be integer'],
    ['{"type":"number"}', '1e-400', '"1"', 'must be number'],
    ['{"type":"object"}', '{}', '1e400', 'must be object'],
    ['{"minimum":9007199254740993}', '9007199254740993', '9007199254740992', 'must be >= 9007199254740993'],
    ['{"maximum":9007199254740992}', '9007199254740992', '9007199254740993', 'must be <= 9007199254740992'],
    ['{"maximum":100}', '-1e400', '100.00000000000000000001', 'must be <= 100'],
    ['{"exclusiveMinimum":0}', '1e-400', '-1e-400', 'must be > 0'],
    ['{"exclusiveMaximum":1e401}', '1e400', '10e400', 'must be < 1e401'],
    ['{"multipleOf":2}', '9007199254740994', '9007199254740993', 'must be multiple of 2'],
    ['{"multipleOf":0.01}', '19.99', '19.991', 'must be multiple of 0.01'],
    ['{"const":{"n":1e400}}', '{"n":10e399}', '{"n":1e401}', 'must be equal to constant'],
    ['{"const":9007199254740993}', '9007199254740993', '1152921504606847000', 'must be equal to constant'],
    [
      '{"enum":[1,9007199254740993]}',
      '9007199254740993',
      '9007199254740992',
      'must be equal to one of the allowed values: [1,9007199254740993]',
    ],
    [
      '{"uniqueItems":true}',
      '[9007199254740992,9007199254740993,"9007199254740993"]',
      '[{"a":1e400,"b":1},2,{"b":1.0,"a":10e399}]',
      'must NOT have duplicate items (items ## 0 and 2 are identical)',
    ],
    ['{"format":"int32"}', '1', '9007199254740993', 'must match format "int32"'],
    ['{"type":"string","maxLength":9223372036854775807}', '"a"', '1e400', 'must be string'],
  ])('%s takes %s and not %s', (text, good, bad, message) => {
    const schema = parseJson(text);
    expect(problemOf(schema, parseJson(good))).toBeUndefined();
    expect(problemOf(schema, parseJson(bad))).toBe(`input.a ${message}`);
  });

  test('are judged behind references, and come back as they were sent, with exact defaults', () => {
    const schema = parseJson(
      '{"$defs":{"n":{"minimum":1e21,"properties":{"n":{"$ref":"#/$defs/n"}}}},"$ref":"#/$defs/n",' +
        '"properties":{"d":{"default":[9007199254740993]}}}',
    );
    const sent = '{"n":{"n":1000000000000000000000},"__proto__":0.1000000000000000000001,"p":1152921504606847000';
    expect(stringifyJson(checkAgainst(schema, parseJson(`${sent}}`), 'input').value)).toBe(
      `${sent},"d":[9007199254740993]}`,
    );
    expect(checkAgainst(schema, parseJson('{"n":{"n":999999999999999999999}}'), 'input').problem).toBe(
      'input.n.n must be >= 1e+21',
    );
  });
});

describe('a default that does not fit its own schema', () => {
  const note = { type: 'string', default: null };
  const schema = {
    type: 'object',
    $defs: { row: { properties: { note } }, size: { enum: ['s', 'm'] } },
    properties: {
      note,
      count: { type: 'integer', default: '10' },
      size: { $ref: '#/$defs/size', default: null },
      rows: { items: { $ref: '#/$defs/row' } },
      nullable: { type: ['string', 'null'], default: null },
    },
  };

  test.each([
    [{}, { nullable: null }],
    [{ note: null, size: null }, { nullable: null }],
    [{ rows: [{}, { note: null }, { note: 'a' }] }, { rows: [{}, {}, { note: 'a' }], nullable: null }],
  ])('is left out of %j', (given, value) => expect(checkAgainst(schema, given, 'input')).toEqual({ value }));

  test('excuses no other value, and no required property', () => {
    expect(checkAgainst(schema, { note: 5 }, 'input').problem).toBe('input.note must be string');
    expect(problemOf({ type: 'string' }, null)).toBe('input.a must be string');
    expect(problemOf(note, null, { required: ['a'] })).toBe('input.a must be string');
  });
});

describe('a pattern', () => {
  test.each([
    [String.raw`^[a-z]+\_[0-9]+$`, 'order_12', 'order-12'],
    [String.raw`^\d+\-\d+\:\ \@\#\"$`, '1-2: @#"', '1-2:@#"'],
    [String.raw`^[\w-.]+[a\_-b][+-\d]$`, 'a-b.c`-', 'a,b_1'],
    [String.raw`^{\w{2}}\_\p{L}$`, '{ab}_é', '{abc}_é'],
    [String.raw`^\\_[\\w-z]$`, '\\_x', '\\_-'],
  ])('%s, in the looser syntax of other engines, takes %s and not %s', (source, good, bad) => {
    for (const isLinear of [false, true]) {
      const patterns = Object.assign(new Patterns(), { isLinear });
      expect([good, bad].map((one) => patterns.compile(source).test(one))).toEqual([true, false]);
    }
    expect(problemOf({ pattern: source }, good)).toBeUndefined();
  });

  test.each([String.raw`^a\Z`, '^a{,3}$'])('%s, which engines read differently, is refused', (source) => {
    expect(faultOf({ properties: { a: { pattern: source } } })).toMatch(/Invalid regular expression/);
  });

  const atoms = String.raw`a b é 😀 - . \s \S \d \D \w \W \n \cJ \0 \x41 \u0041 \u{1F600} \uD83D\uDE00 \. \/ \p{L} \P{Lu}
    \p{Script=Greek} [ab] [^a] [a-c-e] [\s\S] [^\s] [^\Sa] [\w-] [\b] [] [^] [[:alpha:] [\]a] [😀-😎] [\u0000-\u00ff] [+--]`;
  const { pattern } = fc.letrec((tie) => ({
    atom: fc.oneof(
      { maxDepth: 2, depthSize: 'small' },
      fc.constantFrom(...atoms.split(/\s+/)),
      fc.tuple(fc.constantFrom('(', '(?:'), tie('pattern')).map(([open, inner]) => `${open}${inner})`),
    ),
    piece: fc.oneof(
      { weight: 4, arbitrary: fc.tuple(tie('atom'), fc.constantFrom('', '', '*', '+?', '?', '{02}', '{1,2}')) },
      { weight: 1, arbitrary: fc.tuple(fc.constantFrom('^', '$', '\\b', '|')) },
    ),
    pattern: fc.array(tie('piece'), { maxLength: 3 }).map((pieces) => pieces.flat().join('')),
  }));
  const text = fc.string({ unit: fc.constantFrom(...'abdAé😀λ1_ -,.:[]/\n\r\v\b\0\u00a0\u2028\ufeff'), maxLength: 4 });

  test('means in the linear engine what it means in JavaScript', () => {
    fc.assert(
      fc.property(pattern, fc.array(text, { minLength: 20, maxLength: 20 }), (inner, texts) => {
        for (const source of [inner, `^(?<whole>${inner})$`]) {
          const [linear, native] = [compileLinear(source), new RegExp(source, 'u')];
          expect(texts.map((one) => linear.test(one))).toEqual(texts.map((one) => native.test(one)));
        }
      }),
      { seed: 14, numRuns: 500 },
    );
  });

  test('has the same spaces in both engines', () => {
    const all = times(0x10000, (point) => String.fromCharCode(point));
    for (const source of ['\\s', '\\S', '.']) {
      const [linear, native] = [compileLinear(source), new RegExp(source, 'u')];
      expect(all.filter((one) => linear.test(one) !== native.test(one))).toEqual([]);
    }
  });

  test.each([
    ['^(?=.*\\d)(?!0)\\w+$', 'a1', '01'],
    ['(?<!a)b', 'cb', 'ab'],
    ['^(.)\\1$', 'aa', 'ab'],
    ['^(?<x>.)\\k<x>$', 'aa', 'ab'],
    ['^a{1001}$', 'a'.repeat(1001), 'a'],
    ['^\\p{Script_Extensions=Greek}$', 'λ', 'a'],
    ['\\uD83D', '\uD83D', '😀'],
  ])('that the linear engine cannot take still works: %s', (source, good, bad) => {
    expect(compileLinear(source)).toBeUndefined();
    const patterns = Object.assign(new Patterns(), { isLinear: true });
    expect([good, bad].map((one) => patterns.compile(source).test(one))).toEqual([true, false]);
  });

  test('that backtracks gets its answer, for a value and for a name', () => {
    const [pattern, almost] = ['^([a-zA-Z0-9]+\\s?)*$', `${'a'.repeat(10_000)}!`];
    expect(problemOf({ pattern }, almost)).toBe(`input.a must match pattern "${pattern}"`);
    expect(problemOf({ propertyNames: { pattern } }, { [almost]: 1 })).toContain('property name must be valid');
    expect(problemOf({ patternProperties: { [pattern]: false } }, { [almost]: 1 })).toBeUndefined();
  });

  test('that JavaScript refuses is refused', () => {
    expect(faultOf({ properties: { a: { pattern: '(?i)a' } } })).toMatch(/not a valid JSON Schema: Invalid regular/);
  });
});

describe('a costly check', () => {
  test('of uniqueItems gets its answer', () => {
    const items = times(10_000, (id) => ({ id }));
    expect(problemOf({ uniqueItems: true }, items)).toBeUndefined();
    expect(problemOf({ uniqueItems: true }, [...items, { id: 7 }])).toContain('items ## 7 and 10000 are identical');
  });

  const level = (at) => ({ $ref: `#/$defs/${at}` });
  const $defs = Object.fromEntries(times(41, (at) => [at, at < 40 && { anyOf: [level(at + 1), level(at + 1)] }]));
  test.each([
    ['a lookahead that backtracks', { pattern: '^(?=a)(a+)*$' }, `${'a'.repeat(60)}!`],
    ['alternatives that double at each level', level(0), 1],
    ['a billion errors', { items: { required: times(20_000, String) } }, times(50_000, () => ({}))],
  ])('of %s is stopped, with the limit', (_name, schema, value) => {
    expect(problemOf(schema, value, { $defs })).toMatch(/^input could not be checked: .* the limit of 250 ms/);
  });

  test('that a value has passed before is made again with no time limit', () => {
    const schema = { properties: { a: { pattern: '^(?=a)(?:(a+)*$|a+!)' } } };
    let value = { a: 'aaaaaaaaaaaaaaaaaaaaaa!' };
    while (checkAgainst(schema, value, 'input').problem === undefined) value = { a: `a${value.a}` };
    expect(checkAgainst(schema, value, 'input', { hasPassed: true })).toEqual({ value });
  });

  test('of defaults that multiply is refused, with the limit', () => {
    const schema = { items: { properties: { b: { default: 'x'.repeat(100_000) } } } };
    expect(
      problemOf(
        schema,
        times(10_000, () => ({})),
      ),
    ).toContain('defaults add more than the limit of 4 MB');
  });

  test('of references that go round in a circle names them', () => {
    expect(problemOf({}, 1, { allOf: [{ $ref: '#' }] })).toContain('chain of "$ref"s that is circular');
    expect(faultOf({ ...level(0), $defs: { 0: level(1), 1: level(0) } })).toContain('"$ref"s that is circular');
  });

  test('of a schema that is too large to compile is refused, with the limit', () => {
    const properties = (schema) => ({ properties: Object.fromEntries(times(2_000, (at) => [at, schema])) });
    expect(faultOf({ ...properties(level(0)), $defs: { 0: properties({ type: 'string' }) } })).toBe(
      'is too large: compiling it took longer than the limit of 1000 ms',
    );
  });
});
