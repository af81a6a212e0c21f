import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ExactNumber, Holdfast } from '../../src/client/index.js';
import { parseJson, stringifyJson } from '../../src/domain/json/json.js';
import { definition, tenant } from '../stream-run/client.js';
import { eventually } from '../support/environment.js';
import { request, rest } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { call, callAll, say } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';
import { formOf, triggerClient } from '../trigger/client.js';
import { deliveryOf, receiver } from '../trigger/receiver.js';

const holdfast = useHoldfast();

const BIG = '9007199254740993';
const EXACT = `{"parcel":${BIG},"rate":0.1000000000000000000001,"far":1e400,"count":4}`;
const OBJECT = { type: 'object' };
const numbers = {
  type: 'object',
  properties: { parcel: { type: 'integer' }, rate: { type: 'number' }, far: { type: 'integer' }, count: {} },
};

const textOf = async (pending) => (await pending).text();
const admin = (path, init?) => textOf(request(`${holdfast.url}/admin/v1/workspaces/default${path}`, ADMIN_KEY, init));

async function resultsOf(tools, ...turns) {
  const script = holdfast.model.script(...turns, say('Done.'));
  expect((await (await holdfast.agent(script, { tools })).run()).status).toBe('completed');
  return script.toolResults();
}

describe('from the model', () => {
  test('to the body, the path, the query and a header of an HTTP tool', async () => {
    const { tool, url, requests } = await holdfast.service();
    const request = { url: `${url}/{{parcel}}`, headers: { 'X-Rate': '{{rate}}' } };
    const tools = [tool, { ...tool, name: 'get', request, parameters: numbers }];
    await resultsOf(tools, call('act', EXACT), call('get', EXACT));
    expect(requests).toMatchObject([
      { body: EXACT },
      {
        url: `/${BIG}?rate=0.1000000000000000000001&far=1e400&count=4`,
        headers: { 'x-rate': '0.1000000000000000000001' },
      },
    ]);
  });

  test('to a code tool and back, where they still compute', async () => {
    const code = 'def main(**given):\n  return [given, given["parcel"] + 2, given["rate"] * 10, str(given["rate"])]';
    const [result] = await resultsOf([{ type: 'code', name: 'echo', code }], call('echo', EXACT));
    expect(result.replaceAll(' ', '')).toBe(`[${EXACT},9007199254740995,1.0,"0.1000000000000000000001"]`);
  });

  test.each(['application/json', 'text/event-stream'])(
    'to an MCP server that answers in %s, and back',
    async (type) => {
      const results = {
        initialize:
          '{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"a","version":"1"}}',
        'tools/list': `{"tools":[{"name":"find","inputSchema":{"type":"object","properties":{"parcel":{"enum":[${BIG}]}}}}]}`,
        'tools/call': `{"content":[],"structuredContent":${EXACT}}`,
      };
      const server = await holdfast.service(({ body }, res) => {
        const { id, method } = JSON.parse(body || '{}');
        if (id === undefined) return res.writeHead(202).end();
        const message = `{"jsonrpc":"2.0","id":${id},"result":${results[method]}}`;
        res.writeHead(200, { 'Content-Type': type }).end(type.endsWith('json') ? message : `data: ${message}\n\n`);
      });
      const turns = [call('find', '{"parcel":9007199254740992}'), call('find', EXACT)];
      expect(await resultsOf([{ type: 'mcp', url: server.url }], ...turns)).toEqual([
        expect.stringContaining(`allowed values: [${BIG}]`),
        EXACT,
      ]);
      const calls = server.requests.filter(({ body }) => body.includes('tools/call'));
      expect(calls.map(({ body }) => body)).toEqual([expect.stringContaining(`"arguments":${EXACT}`)]);
    },
  );

  test('a call is a repeat of one with an unknown outcome only if its numbers are equal', async () => {
    const { tool, requests } = await holdfast.service((_request, res) => res.destroy());
    const sent = [BIG, `${BIG}.0`, '9007199254740992'].map((parcel) => `{"parcel":${parcel}}`);
    await resultsOf([tool], ...sent.map((args) => call('act', args)));
    expect(requests.map(({ body }) => body)).toEqual([sent[0], sent[2]]);
  });

  test('to an approver, the stored events and the client', async () => {
    const { tool, requests } = await holdfast.service(undefined, { requiresApproval: true });
    const script = holdfast.model.script(call('act', EXACT), say(EXACT));
    const id = await (await holdfast.agent(script, { tools: [tool], outputSchema: OBJECT })).begin();
    const [approval] = await approvals(holdfast, id);
    await eventually(async () => (await admin('/approvals')).includes(`"arguments":${EXACT}`));
    expect(await admin(`/runs/${id}/events`)).toContain(`"arguments":${EXACT}`);
    expect((await holdfast.cli(['runs', 'approvals', '--url', holdfast.url])).stdout).toContain(EXACT);
    const run = new Holdfast({ url: holdfast.url, key: holdfast.key }).run(id);
    expect(stringifyJson((await run.approvals())[0].arguments)).toBe(EXACT);

    await decide(holdfast, id, approval, 'approve');
    const { parcel, rate, count } = (await run.result()).output.json;
    expect(parcel).toBeInstanceOf(ExactNumber);
    expect([`${parcel}`, rate.toFixed(2), count]).toEqual([BIG, '0.10', 4]);
    const events = await rest(run.events());
    expect(stringifyJson(events.find(({ type }) => type === 'tool_call').arguments)).toBe(EXACT);
    expect(stringifyJson(events.at(-1).output)).toBe(EXACT);
    expect(requests[0].body).toBe(EXACT);
  });

  test("to a client's function and back, and from a blueprint's fixed values", async () => {
    const us = await tenant(holdfast);
    const shop = await holdfast.service();
    const script = holdfast.model.script(callAll(['find', EXACT], ['post']), say('Done.'));
    const big = parseJson(BIG);
    const http = {
      blueprint: { url: `${shop.url}/{{id}}`, method: 'POST', body: { fixed: big } },
      arguments: { id: { type: 'number', send_to_model: false, default_value: big } },
    };
    const tools = [
      { type: 'function', key: 'find', function: { name: 'find' } },
      { type: 'http', key: 'post', description: 'Posts.', http },
    ];
    const body = definition(script, { settings: { tools } });
    const first = await textOf(us.post(stringifyJson(body)));
    expect(first).toContain(`"arguments":${EXACT}`);
    expect(first.split('pending_tool_calls')[1]).toContain(`"arguments":${JSON.stringify(EXACT)}`);

    const parts = [{ kind: 'tool_result', tool_call_id: 'call_0', result: parseJson(EXACT) }];
    const task_id = /"agent_task_id":"([^"]+)"/.exec(first)[1];
    const second = await textOf(us.post(stringifyJson({ ...body, task_id, message: { role: 'tool', parts } })));
    expect(second).toContain(`"result":${EXACT}`);
    expect(script.toolResults()[0]).toBe(EXACT);
    expect(shop.requests).toMatchObject([{ url: `/${BIG}`, body: `{"fixed":${BIG}}` }]);
  });
});

describe('in inputs and results', () => {
  const echo = (_res, body) => say(body.messages[0].content.split('\n')[0])(_res);
  const instructions = '{"parcel":{{parcel}},"rate":{{rate}},"far":{{far}},"count":{{count}}}';
  const echoing = (more?) => {
    const inputSchema = { ...numbers, properties: { ...numbers.properties, count: { type: 'integer' } } };
    return holdfast.agent(holdfast.model.always(echo), { instructions, inputSchema, outputSchema: numbers, ...more });
  };
  const strings = Object.fromEntries(Object.entries(parseJson(EXACT)).map(([name, value]) => [name, String(value)]));

  test('of the Invoke API, whose strings are converted', async () => {
    const agent = await echoing();
    for (const query of ['', '?stream=1']) {
      expect(await textOf(agent.invoke({ query, body: { inputs: strings } }))).toContain(`"json":${EXACT}`);
    }
    expect(await textOf(agent.invoke({ body: `{"inputs":${EXACT}}` }))).toContain('it is of type number');
  });

  test('of the Runs API and the Sessions API', async () => {
    const { slug } = await echoing();
    const body = `{"input":${EXACT}}`;
    const { id } = await (await holdfast.fetch(`/v1/agents/${slug}/runs`, { body })).json();
    expect(await textOf(holdfast.fetch(`/v1/runs/${id}/events`))).toContain(`"output":${EXACT}`);
    const run = await textOf(holdfast.fetch(`/v1/runs/${id}`));
    for (const field of ['input', 'output']) expect(run).toContain(`"${field}":${EXACT}`);

    const invoke = (query) => textOf(holdfast.fetch(`/api/v1/builtin-agents/${slug}/invoke${query}`, { body }));
    expect(await invoke('')).toContain(`"findings":${EXACT}`);
    expect(await invoke('?stream=true')).toContain(`"detail":${JSON.stringify(EXACT)}`);
  });

  test('of the Trigger API, from a form, and its webhook', async () => {
    const { slug } = await echoing();
    const { webhookUrl, requests } = await receiver(holdfast);
    const id = await triggerClient(holdfast).begin(formOf({ appId: slug, inputs: EXACT, webhookUrl }));
    await deliveryOf(holdfast, id);
    const texts = [
      requests[0].body,
      await textOf(holdfast.fetch(`/api/v1/runs/${id}`)),
      await admin(`/runs/${id}/webhook`),
    ];
    for (const text of texts) {
      expect(text).toContain(BIG);
      expect(text).not.toContain('9007199254740992');
    }
  });

  test('an Idempotency-Key tells them apart', async () => {
    const { slug } = await echoing();
    const send = async (input) =>
      (
        await holdfast.fetch(`/v1/agents/${slug}/runs`, {
          body: `{"input":${input}}`,
          headers: { 'Idempotency-Key': slug },
        })
      ).ok;
    expect([await send(EXACT), await send(EXACT), await send(EXACT.replace('993', '992'))]).toEqual([
      true,
      true,
      false,
    ]);
  });

  test('of a sub-agent', async () => {
    const child = await echoing();
    const script = holdfast.model.script(call('call_sub_agent', { agent_key: child.slug, input: 'Go.' }), say('Done.'));
    const parent = await holdfast.agent(script, {
      inputSchema: child.document.inputSchema,
      team: [{ agent: child.slug }],
    });
    await parent.run({ inputs: strings });
    expect(script.toolResults()).toEqual([EXACT]);
  });

  test("of the commands, with an agent file's defaults and its schedule", async () => {
    const path = join(holdfast.folder, 'exact.yaml');
    const lines = [
      `slug: exact\nmodel: ${holdfast.model.always(echo).model}\ninstructions: '${instructions}'`,
      'evaluation: { enabled: false }\noutputSchema: { type: object }\ninputSchema:\n  type: object\n  properties:',
      `    parcel: { enum: [${BIG}] }\n    rate: { default: .1000000000000000000001 }`,
      '    far: { const: 1e400, default: 1e400 }\n    count: { default: 4 }',
      `schedules: [{ name: rare, cron: 0 0 29 2 *, inputs: { parcel: ${BIG} } }]`,
    ];
    writeFileSync(path, lines.join('\n'));
    const cli = async (...args) => (await holdfast.cli([...args, '--url', holdfast.url])).stdout;
    const printed = await cli('run', path, '--input', `parcel=${BIG}`, '--json');
    expect(stringifyJson(parseJson(printed).output.json)).toBe(EXACT);

    await cli('apply', path);
    expect(await admin('/agents/exact')).toContain(`"enum":[${BIG}]`);
    expect(await cli('schedules', 'show', 'exact', 'rare')).toContain(`{"parcel":${BIG}}`);
    const { id } = JSON.parse(await admin('/agents/exact/schedules/rare/run', { method: 'POST' }));
    await eventually(async () => (await admin(`/runs/${id}`)).includes(`"json":${EXACT}`));
  });
});

test('a setting that is written with more digits than a double has is still a number', async () => {
  const put = (limits) =>
    admin('/agents/a', { method: 'PUT', body: `{"slug":"a","instructions":"x","limits":${limits}}` });
  expect(await put('{"maxCostUsd":0.69999999999999996}')).toContain('revisionId');
  expect(await put('{"maxCostUsd":1e400}')).toContain('limits.maxCostUsd: expected number');
  expect(await put(BIG)).toContain('limits: expected object, received number');
});

describe('more than 20,000 exact numbers', () => {
  const LIMIT = 'over the limit of 20,000 numbers';
  const list = (count) => `[${Array(count).fill('1e400')}]`;
  const TOO_MANY = `{"a":${list(20_001)}}`;

  test('are refused in a body, and in strings that are read as JSON, while 20,000 are taken', async () => {
    const inputSchema = { type: 'object', properties: { a: { type: 'array' }, b: { type: 'array' } } };
    const agent = await holdfast.agent(holdfast.model.always(say('Done.')), { inputSchema });
    const invoke = (body) => holdfast.fetch(`/api/v1/builtin-agents/${agent.slug}/invoke`, { body });
    const refused = await invoke(`{"input":{"a":${list(400_000)}}}`);
    expect([refused.status, await refused.text()]).toEqual([422, expect.stringContaining(LIMIT)]);
    expect((await invoke(`{"input":{"a":${list(20_000)}}}`)).ok).toBe(true);
    expect(JSON.stringify(await agent.run({ inputs: { a: list(15_000), b: list(15_000) } }))).toContain(LIMIT);
  });

  test("in a model's arguments or answer are sent back to the model, and the log stays readable", async () => {
    const { tool, requests } = await holdfast.service();
    const most = `{"a":${list(20_000)}}`;
    const script = holdfast.model.script(call('act', TOO_MANY), say(TOO_MANY), say(most));
    const { id, status } = await (await holdfast.agent(script, { tools: [tool], outputSchema: OBJECT })).run();
    expect([status, requests, script.toolResults()]).toEqual(['completed', [], [expect.stringContaining(LIMIT)]]);
    expect(script.requests[2].messages.at(-1).content).toContain(LIMIT);
    expect((await admin(`/runs/${id}/events`)).includes(`"json":${most}`)).toBe(true);
  });

  test("in an MCP tool's structured result give the model a note, and in its list of tools a reason", async () => {
    const serving = async (schema) => {
      const results = {
        initialize:
          '{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"a","version":"1"}}',
        'tools/list': `{"tools":[{"name":"find","inputSchema":${schema}}]}`,
        'tools/call': `{"content":[],"structuredContent":${TOO_MANY}}`,
      };
      const { url } = await holdfast.service(({ body }, res) => {
        const { id, method } = JSON.parse(body || '{}');
        if (id === undefined) return res.writeHead(202).end();
        res.writeHead(200, { 'Content-Type': 'application/json' });
        res.end(`{"jsonrpc":"2.0","id":${id},"result":${results[method]}}`);
      });
      return [{ type: 'mcp', url }];
    };
    expect(await resultsOf(await serving('{"type":"object"}'), call('find'))).toEqual([expect.stringContaining(LIMIT)]);
    const tools = await serving(`{"type":"object","default":${TOO_MANY}}`);
    const id = await (await holdfast.agent(holdfast.model.always(say('Done.')), { tools })).begin();
    await eventually(async () => (await admin(`/runs/${id}/events`)).includes(LIMIT));
    await holdfast.cancel(id);
  });
});
