import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { curlLine, inputFields } from '../../src/console/agents/input-fields.js';
import { decodeText, firstRows } from '../../src/console/run/preview-text.js';
import { Trace } from '../../src/console/run/trace.js';
import { dollars, duration, indented, plainJson, roundDollars, scriptOf } from '../../src/console/ui/format.js';
import { blocksOf, isTooCostly } from '../../src/console/ui/markdown-text.js';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { inputSchemaOf, resolveInputs } from '../../src/domain/agent/inputs.js';
import { numberedSteps } from '../../src/domain/log/step-numbers.js';

describe("a run's trace", () => {
  const plan = { prompt: { system: '', user: 'Go.' }, files: [] };
  const traceOf = (...events) => {
    const trace = new Trace();
    for (const [index, event] of events.entries()) trace.apply({ ...event, seq: index + 1, at: index });
    return trace;
  };
  const created = { type: 'run_created', plan };
  const started = { type: 'model_started', model: 'm', worker: 'w' };
  const replied = (...ids) => ({
    type: 'model_finished',
    reply: { text: '', calls: ids.map((id) => ({ id, name: id })) },
  });
  const delta = (text) => ({ type: 'text_delta', text });
  const rows = ({ spans }) =>
    spans.map(({ step, label, state, after }) => [step, label, state, after].join(' ').trim());

  test('tells a recovery from a retry, and drops the text of both earlier attempts', () => {
    const failed = { type: 'model_failed', message: '503', retryAt: 1 };
    const trace = traceOf(created, started, delta('a'), started, delta('b'), failed, started, delta('c'));
    expect(rows(trace)).toEqual(['1 m lost', '1 m failed recovery', '1 m open retry']);
    expect(trace.draft).toBe('c');
  });

  test('keeps calls that run at once apart, and stops what is open at the ending', () => {
    const start = (callId) => ({ type: 'tool_started', callId, worker: 'w' });
    const finish = (callId, status) => ({ type: 'tool_finished', callId, result: { status } });
    const calls = [start('a'), start('b'), finish('c', 'refused'), finish('a', 'ok')];
    const trace = traceOf(created, started, replied('a', 'b', 'c'), ...calls, { type: 'run_ended', ending: {} });
    expect(rows(trace)).toEqual(['1 m ok', '2 a ok', '3 b stopped', '4 c refused']);
  });

  test("numbers steps as a fork does, its thread's included, and shows each message once", () => {
    const message = (text) => ({ type: 'message', text, files: [] });
    const past = [message('First.'), replied('a', 'b'), replied(), message('Go.')];
    const trace = traceOf(created, { type: 'thread_joined', inherited: past }, started, replied('c'));
    expect(trace.entries.map((entry) => entry.step ?? entry.text)).toEqual(['First.', 1, 4, 'Go.', 5]);
    expect(trace.steps).toBe(numberedSteps([past[1], past[2], replied('c')].map(({ reply }) => reply)).length);
  });
});

test('a preview reads a table alike in any encoding, separator and line end', () => {
  const table = (separator, end) =>
    ['café', 'note'].join(separator) + end + ['', '"a, ""b""\nc"'].join(separator) + end;
  const files = [
    Buffer.from(table(',', '\n')),
    Buffer.from(`\ufeff${table(';', '\r\n')}`),
    Buffer.from(`\ufeff${table('\t', '\r\n')}`, 'utf16le'),
    Buffer.from(table('|', '\r'), 'latin1'),
  ];
  for (const file of files) {
    expect(firstRows(decodeText(new Uint8Array(file).buffer), 10)).toEqual([
      ['café', 'note'],
      ['', 'a, "b"\nc'],
    ]);
  }
});

test("an input's name stays one word of the curl line, and its type picks its field", () => {
  const name = `it's $(echo "run")`;
  const properties = {
    [name]: { type: 'string' },
    n: { type: ['null', 'integer'] },
    on: { type: 'boolean', default: false },
  };
  const inputs = { schema: { properties, required: [name, 'n', 'on'] }, acceptsFiles: true };
  const lastWord = execFileSync('bash', ['-c', `curl() { printf %s "\${@: -1}"; }; ${curlLine('u', inputs, false)}`]);
  expect(JSON.parse(lastWord)).toEqual({ inputs: { [name]: 'your text', n: '1' } });
  expect(inputFields(inputs).map(({ kind }) => kind)).toEqual(['text', 'number', 'choice']);
});

test.each([
  [{ type: 'array', items: { type: 'string' } }, ['your text']],
  [{ type: 'array', items: { type: 'integer', minimum: 3 }, minItems: 2 }, [3, 3]],
  [{ type: 'integer', exclusiveMaximum: 0 }, -1],
  [{ type: 'number', exclusiveMinimum: 0, exclusiveMaximum: 1 }, 0.5],
  [{ type: 'object', properties: { on: { type: 'boolean' } }, required: ['on'] }, { on: true }],
  [{ type: 'string', format: 'email' }, 'name@example.com'],
  [{ type: 'string', maxLength: 2 }, 'yo'],
  [{ type: 'string', pattern: '^A-', examples: ['A-1'] }, 'A-1'],
  [{ anyOf: [{ type: 'null' }, { $ref: '#/$defs/day' }] }, '2030-01-31'],
])('the curl line for an input of %j is one that the server takes', (input, value) => {
  const $defs = { day: { type: 'string', format: 'date' } };
  const inputSchema = { type: 'object', properties: { input }, required: ['input'], $defs };
  const agent = parseAgent({ slug: 'typed', instructions: 'Work.', inputSchema });
  const [, body] = /-d '(.*)'$/.exec(curlLine('u', { schema: inputSchemaOf(agent), acceptsFiles: false }, false));
  expect(resolveInputs(agent, JSON.parse(body).inputs)).toEqual({ input: value });
});

test('figures round without lying', () => {
  expect([null, 0, 0.000012, 0.0125, 1234.5].map(dollars)).toEqual(['–', '$0.00', '$0.000012', '$0.0125', '$1,234.50']);
  expect([0.002, 0.2, 10].map(roundDollars)).toEqual(['$0.002', '$0.20', '$10.00']);
  expect([999.6, 59_990, 3_599_900, 90_000_000].map(duration)).toEqual(['1 s', '1 min', '1 h', '1 d 1 h']);
  expect(indented('{"id":12345678901234567890}')).toBe('{\n  "id": 12345678901234567890\n}');
});

test('an approver sees the characters that would hide or reorder an argument', () => {
  const to = 'a\u202eb\u{e0041}';
  expect(plainJson(to)).toBe('"a\\u202eb\\udb40\\udc41"');
  expect(JSON.parse(plainJson(to))).toBe(to);
});

test('growing Markdown is split only between whole blocks, and a text that would stall the parser is left plain', () => {
  const blocks = ['# Title', '```\none\n\ntwo\n```', '- item\n\n  more of it', '```\nstill\n\nopen'];
  expect(blocksOf(blocks.join('\n\n'))).toEqual(blocks);
  expect(isTooCostly('Some **bold** text.\n\n'.repeat(1_000))).toBe(false);
  expect(isTooCostly('*a **a '.repeat(1_000))).toBe(true);
});

test('a script is shown as its own lines only where that hides no other argument', () => {
  expect(scriptOf('{"command":"ls\\npwd"}')).toEqual(['command', 'ls\npwd']);
  for (const written of ['{"command":"ls\\npwd","cwd":"/"}', '{"order":"A"}', '{"a":', 'null']) {
    expect(scriptOf(written)).toBeUndefined();
  }
});
