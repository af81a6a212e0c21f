import { expect, test } from 'vitest';
import { ReplyAssembler } from '../../src/models/openai/reply-assembler.js';
import { delta } from '../support/scripted-model.js';

const part = (index, id, name, text) => ({ index, id, function: { name, arguments: text } });
const _ = undefined;

function assemble(parts) {
  const assembler = new ReplyAssembler();
  for (const each of parts) assembler.add(delta({ tool_calls: [each] }));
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
  const calls = assemble([part(0, id, 'f', '{}'), part(1, id, 'f', '{}')]);
  expect(new Set(calls.map(({ providerId }) => providerId || undefined).filter(Boolean)).size).toBe(2);
});
