import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { fitOutputSchema, fitParameters } from '../../src/models/fit-schema.js';

const object = (properties, rest = {}) => ({ type: 'object', properties, ...rest });
const [string, number] = [{ type: 'string' }, { type: 'number' }];

test.each([
  ['no type and no properties', {}, object({})],
  ['a free object', object({ a: { type: 'object' } }), object({ a: object({}, { additionalProperties: true }) })],
  [
    'arrays without items, at any depth',
    object({ a: { anyOf: [{ type: ['array', 'null'] }, { type: 'array', items: { type: 'array' } }] } }),
    object({
      a: {
        anyOf: [
          { type: ['array', 'null'], items: {} },
          { type: 'array', items: { type: 'array', items: {} } },
        ],
      },
    }),
  ],
  [
    'tuples',
    object({
      a: { type: 'array', items: [string, number] },
      b: { type: 'array', prefixItems: [number, number], items: false },
    }),
    object({ a: { type: 'array', items: { anyOf: [string, number] } }, b: { type: 'array', items: number } }),
  ],
  [
    'a union at the root',
    {
      oneOf: [object({ kind: { const: 'a' }, a: string }, { required: ['kind', 'a'] }), { $ref: '#/$defs/b' }],
      $defs: { b: object({ kind: { const: 'b' } }, { required: ['kind'] }) },
    },
    object(
      { kind: { anyOf: [{ const: 'a' }, { const: 'b' }] }, a: string },
      { required: ['kind'], $defs: expect.any(Object) },
    ),
  ],
  [
    'unions inside a reference, an intersection and each other',
    {
      $ref: '#/$defs/all',
      $defs: {
        all: {
          allOf: [
            object({ a: string }),
            { anyOf: [object({ b: string }), { oneOf: [object({ c: number }), { $ref: '#/$defs/all' }] }] },
          ],
        },
      },
    },
    object({ a: string, b: string, c: number }, { required: [], $defs: expect.any(Object) }),
  ],
  [
    'a choice of required names',
    object(
      { a: string, b: string },
      { anyOf: [{ required: ['a'] }, { required: ['b'] }], not: { required: ['a', 'b'] } },
    ),
    object({ a: string, b: string }, { required: [] }),
  ],
  ['data that looks like a schema', object({ items: { default: { type: 'array' } }, anyOf: string })],
])('a schema with %s is fitted for OpenAI', (_name, schema, fitted = schema) => {
  const before = structuredClone(schema);
  expect(fitParameters(schema, 'openai/gpt-6')).toEqual(fitted);
  expect(schema).toEqual(before);
});

test('a reference into a form at the root still resolves', () => {
  const schema = { anyOf: [object({ a: number }), object({ b: { $ref: '#/anyOf/0/properties/a' } })] };
  const fits = new Ajv2020().compile(fitParameters(schema, 'openai/gpt-6'));
  expect([fits({ b: 1 }), fits({ b: 'one' })]).toEqual([true, false]);
});

test('Gemini gets no empty object, no required name that is not declared, and only lists of words', () => {
  const properties = {
    a: { type: 'object', description: 'Labels.' },
    b: { type: 'integer', enum: [1, 2] },
    c: { type: 'array' },
  };
  const schema = object(properties, { required: ['a', 'z'], $schema: 'http://json-schema.org/draft-07/schema#' });
  expect(fitParameters(schema, 'gemini/any')).toEqual(
    object(
      {
        a: { description: 'Labels. A JSON object.' },
        b: { type: 'integer', description: 'One of [1,2].' },
        c: { type: 'array', items: {} },
      },
      { required: ['a'] },
    ),
  );
  expect(fitParameters(object({}), 'gemini/any')).toBeUndefined();
});

test('an output schema that names no property is not sent as one that allows none', () => {
  expect(fitOutputSchema({ type: 'object' }, 'llamacpp/any')).toBeUndefined();
});
