import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { parseAgent } from '../../src/domain/agent.js';
import { readAgentFile } from '../../src/files/agent-file.js';
import { tempFolder } from '../support/environment.js';

const BASE = 'slug: a\ninstructions: |\n  Café\n  two\n';
const http = (fields) => `tools: [{type: http, name: t, ${fields}}]`;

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
    [`name: ${'['.repeat(70)}${']'.repeat(70)}`, 'nested deeper'],
    [`name: "${'x'.repeat(1024 * 1024)}"`, 'over the limit of 1 MB'],
  ].map(([line, message]) => [message, line]),
)('a file is refused with "%s"', async (message, line) => {
  await expect(read(BASE + line)).rejects.toThrow(message);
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
