import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { stringifyJson } from '../../src/domain/json/json.js';
import { parseAgentText, readAgentFile } from '../../src/files/agent-file.js';
import { tempFolder } from '../support/environment.js';

const BASE = 'slug: a\ninstructions: |\n  Café\n  two\n';
const http = (fields) => `tools: [{type: http, name: t, ${fields}}]`;

const manyKeys = Array.from({ length: 30_000 }, (_, at) => `k${at}: 1\n`).join('');

/** Each level is a list that names the one before it `width` times. */
function aliases(levels, width) {
  const level = (at) => `a${at + 1}: &a${at + 1} [${Array(width).fill(`*a${at}`)}]`;
  return ['a0: &a0 []', ...Array.from({ length: levels }, (_, at) => level(at))].join('\n');
}

function read(content) {
  const path = join(tempFolder(), 'agent.yaml');
  writeFileSync(path, content);
  return readAgentFile(path);
}

test('only slug and instructions are required', async () => {
  expect(parseAgent(await read(BASE))).toEqual({
    slug: 'a',
    instructions: 'Café\ntwo\n',
    accepts: [],
    tools: [],
    evaluation: { enabled: true },
    limits: { maxIterations: 50, maxToolFailures: 5 },
  });
});

test.each([
  ['with a byte-order mark and CRLF', `\uFEFF${BASE.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', iconv.encode(BASE, 'utf-16le', { addBOM: true })],
  ['in Windows-1252', iconv.encode(BASE, 'windows-1252')],
  ['as JSON with tabs', JSON.stringify({ slug: 'a', instructions: 'Café\ntwo\n' }, null, '\t')],
])('a file saved %s is the same agent', async (_name, content) => {
  expect(await read(content)).toEqual(await read(BASE));
});

test.each(
  [
    ['colour: red', 'colour: unknown key'],
    ['limits: {maxIteration: 3}', 'limits.maxIteration: unknown key'],
    ['limits: {maxIterations: 0}', 'limits.maxIterations: Too small'],
    ['model: gpt-4o', 'model: must be "demo" or "<provider>/<model>"'],
    ['accepts: [files]', 'accepts[0]: Invalid option'],
    ['inputs: {n: {default: 3}}', 'inputs.n.default: must be a string'],
    ['inputs: {reference_files: {}}', 'inputs.reference_files: is a reserved name'],
    ['inputs: {}\ninputSchema: {type: object}', 'inputSchema: an agent has either'],
    ['inputSchema: {type: object, properties: {a: {type: text}}}', 'inputSchema: is not a valid JSON Schema'],
    ['tools: [{type: telnet}]', 'tools[0].type: "telnet" is not a tool type'],
    ['tools: [bash]', 'tools[0]: expected object'],
    ['tools: [{type: bash}, {type: bash}]', 'tools[1].name: another tool is already named "bash"'],
    ['tools: [{type: http}]', 'tools[0].name: is required; tools[0].request: is required'],
    [http('request: {url: "file:///etc/hosts"}'), 'tools[0].request.url: must be an http'],
    [http('request: {url: "https://a.example/{{id}}"}'), "{{id}} is not one of the tool's parameters"],
    [http('request: {url: "https://a.example", headers: {Idempotency-Key: x}}'), 'Idempotency-Key: is set by Holdfast'],
    ['slug: b', 'Map keys must be unique at line 5'],
    ['name: [', 'at line'],
    ['```', "remove Markdown's code fence at line 5"],
    ['// a note\nname: a', 'a comment must begin with "#"'],
    ['name:\u00a0a\ndescription: b', 'a no-break space stands for a space at line 5'],
    [`name: ${'['.repeat(70)}${']'.repeat(70)}`, 'nested deeper'],
    [`name: ${'['.repeat(20_000)}`, 'nested deeper than the limit of 64 levels at line 5'],
    [`name:\n${'- '.repeat(20_000)}x`, 'nested deeper than the limit of 64 levels at line 6'],
    [aliases(100, 1), 'it is nested deeper than the limit of 64 levels'],
    [aliases(8, 9), 'with its aliases written out, it passes the limit of 1 MB'],
    [`name: [${'1e400,'.repeat(20_001)}]`, 'it is over the limit of 20,000 numbers'],
    ['name: &a [*a]', 'the alias *a is inside its own anchor at line 5'],
    ['name: *a', 'the alias *a has no anchor before it at line 5'],
    ['---\nslug: b', 'it must hold one document, and a second begins at line 5'],
    [`${manyKeys}k7: again`, 'Map keys must be unique at line 30005'],
    [manyKeys, 'k0: unknown key'],
    [`name: "${'x'.repeat(1024 * 1024)}"`, 'over the limit of 1 MB'],
  ].map(([line, message]) => [message, line]),
)('a file is refused with "%s"', async (message, line) => {
  await expect(read(BASE + line)).rejects.toThrow(message);
});

test('aliases, merges and every way to write a number are read as YAML has them, and numbers stay exact', () => {
  const text = [
    'base: &base { a: 1, b: &n 9007199254740993 }',
    'merged: { <<: [*base, { c: 3 }], a: 2 }',
    'again: &base [&base x, *base]',
    `many: [${Array(200).fill('*base')}]`,
    'numbers: [*n, +7, 010, 0x20000000000001, 0o17, 1., .5, -.1000000000000000000001, 1e400, .inf, "1e400"]',
    '9007199254740993: { __proto__: 1, 1.0: 2 }',
  ];
  expect(stringifyJson(parseAgentText(text.join('\n')))).toBe(
    '{"base":{"a":1,"b":9007199254740993},"merged":{"a":2,"b":9007199254740993,"c":3},"again":["x","x"],' +
      `"many":[${Array(200).fill('"x"')}],` +
      '"numbers":[9007199254740993,7,10,9007199254740993,15,1,0.5,-0.1000000000000000000001,1e400,null,"1e400"],' +
      '"9007199254740993":{"1":2,"__proto__":1}}',
  );
});

test.each([
  ['flow', (levels) => `a: ${'['.repeat(levels - 1)}1${']'.repeat(levels - 1)}`],
  ['block', (levels) => `a:\n${'- '.repeat(levels - 1)}1`],
])('%s collections may nest 64 levels deep, and no more', (_style, nested) => {
  expect(parseAgentText(nested(64)).a.flat(64)).toEqual([1]);
  expect(() => parseAgentText(nested(65))).toThrow('limit of 64 levels');
});

test('a file in another code page is read if there is enough to go by, and is otherwise refused with the line', async () => {
  const name = 'Это пример текста на русском языке, который написан для проверки';
  expect((await read(iconv.encode(`slug: a\ninstructions: x\nname: ${name}`, 'windows-1251'))).name).toBe(name);
  await expect(read(iconv.encode('slug: a\ninstructions: 矮寥劣尽', 'gbk'))).rejects.toThrow(
    /line 2 is not UTF-8.*save the file as UTF-8/,
  );
  await expect(read(Buffer.concat([Buffer.from(`${BASE}name: Zoë `), Buffer.from([0xeb])]))).rejects.toThrow(
    'line 5 has a byte',
  );
});
