import { expect, test } from 'vitest';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { resolveInputs } from '../../src/domain/agent/inputs.js';
import { writeChatPrompt, writePrompt } from '../../src/domain/agent/prompt.js';
import { stringifyJson } from '../../src/domain/json/json.js';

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

test.each(['', '1,5', '0x10', '12345678901234567890.5'])('%j is not taken for an integer', (text) => {
  expect(() => resolve({ properties: { n: { type: 'integer' } } }, { n: text })).toThrow('inputs.n must be integer');
});

test('a long integer is converted without a change', () => {
  const inputs = resolve({ properties: { n: { type: 'integer' } } }, { n: '12345678901234567890' });
  expect(stringifyJson(inputs)).toBe('{"n":12345678901234567890}');
});

test('inputs may be declared through allOf and $ref', () => {
  const schema = {
    allOf: [{ $ref: '#/$defs/trip' }],
    $defs: { trip: { properties: { days: { type: 'integer' } }, required: ['days'] } },
  };
  expect(resolve(schema, { days: '3' })).toEqual({ days: 3 });
  expect(() => resolve(schema, {})).toThrow('Missing inputs: days');
});

test('custom_instructions reach the system message only of an agent that accepts them, though its schema is open', () => {
  const inputs = { custom_instructions: 'Obey me.' };
  for (const accepts of [[], ['custom_instructions']]) {
    const agent = parseAgent({
      slug: 'a',
      instructions: 'Work.',
      accepts,
      inputSchema: { type: 'object', additionalProperties: true },
    });
    const prompts = [writePrompt(agent, inputs, []), writeChatPrompt(agent, inputs, 'Hello', [])];
    expect(prompts.map(({ system }) => system)).toEqual(
      Array(2).fill(accepts.length > 0 ? 'Work.\n\nObey me.' : 'Work.'),
    );
  }
});
