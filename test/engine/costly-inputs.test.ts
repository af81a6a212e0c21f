import { expect, test } from 'vitest';
import { jsonIn } from '../../src/domain/agent/output.js';
import { redact } from '../../src/domain/calls/redact.js';
import { safeFileName } from '../../src/files/file-names.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { call, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();

const DEEP = `${'{"a":'.repeat(20_000)}1${'}'.repeat(20_000)}`;
const TOO_DEEP = 'nested deeper than the limit of 64 levels';
const ALMOST = `${'a'.repeat(60)}!`;
const schema = {
  type: 'object',
  properties: {
    words: { type: 'string', pattern: '^([a-zA-Z0-9]+\\s?)*$' },
    ahead: { type: 'string', pattern: '^(?=a)(a+)*$' },
    tree: { type: 'object' },
  },
};
const COSTLY = [
  [{ words: ALMOST }, 'words must match pattern'],
  [{ ahead: ALMOST }, 'took longer than the limit of 250 ms'],
];

test('the API answers or refuses a costly input, names the cause, and takes the next', async () => {
  const agent = await holdfast.agent(holdfast.model.script(say('Done.')), { inputSchema: schema });
  for (const [inputs, cause] of [...COSTLY, [{ tree: DEEP }, `inputs.tree is ${TOO_DEEP}`]]) {
    const { status, body } = await answer(agent.invoke({ body: { inputs } }));
    expect([status, JSON.stringify(body)]).toEqual([400, expect.stringContaining(cause)]);
  }
  expect((await agent.run({ inputs: { words: 'two words', ahead: 'aa' } })).status).toBe('completed');
});

test("a worker tells the model the cause, for a call's arguments and for an answer", async () => {
  const { tool, requests } = await holdfast.service(undefined, { parameters: schema });
  const cases = [...COSTLY, [DEEP, TOO_DEEP]];
  const script = holdfast.model.script(...cases.map(([args]) => call('act', args)), say(DEEP), say('{}'));
  const result = await (await holdfast.agent(script, { tools: [tool], outputSchema: schema })).run();
  expect(result.status).toBe('completed');
  expect(script.toolResults()).toEqual(cases.map(([, cause]) => expect.stringContaining(cause)));
  expect(script.requests.at(-1).messages.at(-1).content).toContain(TOO_DEEP);
  expect(requests).toEqual([]);
});

test("an MCP server's deep result is a known outcome, and its deep schema is refused by name", async () => {
  const runWith = async (inputSchema, ...turns) => {
    const results = {
      initialize:
        '{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"a","version":"1"}}',
      'tools/list': `{"tools":[{"name":"find","inputSchema":${inputSchema}}]}`,
      'tools/call': `{"content":[],"structuredContent":${DEEP}}`,
    };
    const { url } = await holdfast.service(({ body }, res) => {
      const { id, method } = JSON.parse(body || '{}');
      if (id === undefined) return res.writeHead(202).end();
      res.writeHead(200, { 'Content-Type': 'application/json' });
      res.end(`{"jsonrpc":"2.0","id":${id},"result":${results[method]}}`);
    });
    const script = holdfast.model.script(...turns);
    return { script, result: await (await holdfast.agent(script, { tools: [{ type: 'mcp', url }] })).run() };
  };
  const { script } = await runWith('{"type":"object"}', call('find'), say('Done.'));
  expect(script.toolResults()).toEqual(['[a result that is nested deeper than the limit of 1000 levels]']);
  expect((await runWith(`{"type":"object","not":${DEEP}}`)).result.error.message).toContain(TOO_DEEP);
});

test('a template that multiplies its input is refused, with the limit', async () => {
  const agent = await holdfast.agent(holdfast.model.script(), { instructions: '{{a}}'.repeat(10_000) });
  const { status, body } = await answer(agent.invoke({ body: { inputs: { a: 'x'.repeat(100_000) } } }));
  expect([status, JSON.stringify(body)]).toEqual([400, expect.stringContaining('over the limit of 16 MB')]);
});

test('a text that cannot be searched for secrets in time is withheld', () => {
  const secrets = new Map([['path', `${'\\'.repeat(60)}x`]]);
  expect(redact('C:\\x', secrets)).toBe('C:\\x');
  expect(redact('\\'.repeat(200), secrets)).toMatch(/^\[This text is withheld: .* the limit of 1000 ms/);
});

test('a name of a million combining marks, and an answer after many broken code fences, are read', () => {
  expect(safeFileName(`x${'\u0301\u0316'.repeat(500_000)}.txt`)).toMatch(/^x\p{M}{97}\.txt$/u);
  expect(jsonIn(`${'```\n{\n```\n'.repeat(100_000)}\`\`\`json\n{"a":1}\n\`\`\``)).toEqual({ a: 1 });
});
