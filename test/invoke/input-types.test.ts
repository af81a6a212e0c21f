import { expect, test } from 'vitest';
import { parseAgent } from '../../src/domain/agent.js';
import { resolveInputs } from '../../src/domain/inputs.js';

const resolve = (schema, given) =>
  resolveInputs(parseAgent({ slug: 'a', instructions: 'x', inputSchema: { type: 'object', ...schema } }), given);
const either = (...types) => ({ anyOf: types.map((type) => ({ type })) });

test.each([
  [either('integer', 'null'), '0', 0],
  [either('boolean', 'null'), 'false', false],
  [either('integer', 'null'), 'null', null],
  [either('number', 'string'), '007', '007'],
  [either('string', 'null'), '[1]', '[1]'],
  [{ type: 'number' }, ' -1.5e2 ', -150],
  [{ enum: [1, 2] }, '2', 2],
  [{ type: 'object' }, '{"a":1}', { a: 1 }],
])('for %j, the input %j is %j', (value, text, expected) => {
  expect(resolve({ properties: { value } }, { value: text })).toEqual({ value: expected });
});

test.each(['', '1,5', '0x10', '12345678901234567890'])('%j is not taken for an integer', (text) => {
  expect(() => resolve({ properties: { n: { type: 'integer' } } }, { n: text })).toThrow('inputs.n must be integer');
});

test('inputs may be declared through allOf and $ref', () => {
  const schema = {
    allOf: [{ $ref: '#/$defs/trip' }],
    $defs: { trip: { properties: { days: { type: 'integer' } }, required: ['days'] } },
  };
  expect(resolve(schema, { days: '3' })).toEqual({ days: 3 });
  expect(() => resolve(schema, {})).toThrow('Missing inputs: days');
});
