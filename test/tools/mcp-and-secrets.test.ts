import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { PACKAGE_ROOT } from '../../src/config/package.js';
import { eventually } from '../support/environment.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { mcpServer, said } from '../support/mcp-server.js';
import { call, callAll, judge, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast({ LOG_LEVEL: 'debug' });

const SECRET = 'hunter2/"café" &+';
const headers = { Authorization: 'Bearer {{secrets.SHOP_KEY}}' };
beforeAll(async () => expect((await holdfast.admin('PUT', '/secrets/SHOP_KEY', { value: SECRET })).status).toBe(204));

async function runOn(turns, tools, more?) {
  const script = holdfast.model.script(...turns);
  return { script, result: await (await holdfast.agent(script, { tools, ...more })).run() };
}

describe('a secret', () => {
  test('reaches the service, and is in no result, event, history, log or stored row, however it is echoed', async () => {
    const service = await holdfast.service(({ url, headers: { authorization } }, res) =>
      res
        .writeHead(401)
        .end(
          [url, authorization, JSON.stringify(authorization), Buffer.from(authorization).toString('base64')].join('\n'),
        ),
    );
    const tool = { ...service.tool, request: { url: `${service.url}/act?key={{secrets.SHOP_KEY}}`, headers } };
    const { result, script } = await runOn([call('act'), say('Done.'), judge('fail')], [tool], { evaluation: {} });

    const [{ url, headers: sent }] = service.requests;
    expect([new URL(url, service.url).searchParams.get('key'), sent.authorization]).toEqual([
      SECRET,
      `Bearer ${SECRET}`,
    ]);
    expect(script.toolResults(1)[0].match(/\[secret SHOP_KEY\]/g)).toHaveLength(4);

    const database = holdfast.database();
    const rows = await Promise.all((await database.collections()).map((collection) => collection.find().toArray()));
    await holdfast.workflow(result.id).result();
    const history = await holdfast.workflow(result.id).fetchHistory();
    const decoded = JSON.stringify(history).replace(/"data":"([^"]*)"/g, (_all, data) => atob(data));
    const everything = [result, rows, decoded, script.requests, holdfast.processes.map(({ stderr }) => stderr)];
    expect(decoded).toContain(result.id);
    expect(JSON.stringify(everything)).not.toContain('hunter2');
  });

  test("can't be named by the model, whose arguments stay as they are spelt", async () => {
    const service = await holdfast.service();
    const parameters = {
      type: 'object',
      properties: { q: { type: 'string' }, 'secrets.SHOP_KEY': { type: 'string' } },
    };
    const request = { method: 'POST', url: `${service.url}/{{q}}`, headers: { ...headers, 'X-Query': '{{q}}' } };
    const args = { q: '{{secrets.SHOP_KEY}}', 'secrets.SHOP_KEY': 'mine' };
    await runOn([call('act', args), say('Done.')], [{ ...service.tool, parameters, request }]);
    expect(service.requests).toMatchObject([
      { url: '/%7B%7Bsecrets.SHOP_KEY%7D%7D', headers: { 'x-query': args.q, authorization: `Bearer ${SECRET}` } },
    ]);
  });

  test('is read at the moment of each call', async () => {
    const set = (value) => holdfast.admin('PUT', '/secrets/ROTATED', { value });
    const changes = [() => set('second'), () => holdfast.admin('DELETE', '/secrets/ROTATED')];
    const service = await holdfast.service((_request, res) =>
      changes
        .shift()()
        .then(() => res.end()),
    );
    await set('first');
    const tool = { ...service.tool, request: { ...service.tool.request, headers: { 'X-Key': '{{secrets.ROTATED}}' } } };
    const { script } = await runOn([call('act'), call('act'), call('act'), say('Done.')], [tool]);
    expect(service.requests.map((request) => request.headers['x-key'])).toEqual(['first', 'second']);
    expect(script.toolResults()[2]).toMatch(/not sent: the secret ROTATED is not set/);
  });

  test('of another workspace is not there, and the run is refused before it starts', async () => {
    const tools = [{ type: 'mcp', url: 'https://mcp.example.com', headers }];
    const agent = await holdfast.agent({ model: 'openai/unused' }, { tools }, await holdfast.workspace());
    expect(await answer(agent.invoke())).toEqual({
      status: 400,
      body: { error: expect.stringContaining('holdfast secrets set SHOP_KEY') },
    });
  });

  test('is set from stdin, listed by name alone and deleted with the command', async () => {
    const input = Buffer.from('\uFEFFfrom-windows\r\n', 'utf16le');
    execFileSync(process.execPath, [join(PACKAGE_ROOT, 'bin/holdfast.js'), 'secrets', 'set', 'PIPED'], {
      env: holdfast.env,
      cwd: holdfast.folder,
      input,
    });
    const service = await holdfast.service();
    await runOn(
      [call('act'), say('Done.')],
      [{ ...service.tool, request: { url: `${service.url}/{{secrets.PIPED}}` } }],
    );
    expect(service.requests[0].url).toBe('/from-windows');

    const { stdout } = await holdfast.cli(['secrets', 'list']);
    expect([stdout.includes('PIPED'), stdout.includes('from-windows')]).toEqual([true, false]);
    expect((await holdfast.cli(['secrets', 'delete', 'PIPED'])).code).toBe(0);
    expect((await holdfast.admin('DELETE', '/secrets/PIPED')).status).toBe(404);
  });

  test.each([
    ['GET', 'SHOP_KEY', undefined, 405, /not allowed/],
    ['PUT', 'a.b', { value: 'x' }, 400, /^name: /],
    ['PUT', 'EMPTY', { value: '' }, 400, /^value: /],
    ['PUT', 'BROKEN', '{"value": hunter2}', 400, /^The body is not valid JSON$/],
  ])('%s of %s is refused', async (method, name, body, status, message) => {
    const error = { message: expect.stringMatching(message) };
    expect(await holdfast.admin(method, `/secrets/${name}`, body)).toMatchObject({ status, body: { error } });
  });
});

describe('an MCP server', () => {
  const calculator = (server) => {
    const inputSchema = { a: z.number(), b: z.number() };
    server.registerTool('math.add', { description: 'Adds.', inputSchema }, ({ a, b }) => said(String(a + b)));
    server.registerTool('fail', {}, () => Promise.reject(new Error('It broke')));
    server.registerTool('whoami', {}, ({ requestInfo }) => said(requestInfo.headers.authorization));
    server.registerTool('chart', {}, () => ({
      content: [{ type: 'image', mimeType: 'image/png', data: 'AAAA' }],
      structuredContent: { bars: 2 },
    }));
  };

  test.each(['mcp', 'sse'])('at /%s has its tools offered, checked and called', async (path) => {
    const server = await mcpServer(calculator);
    const calls = callAll(['math_add', { a: 2, b: 3 }], ['math_add', { a: 'two' }], ['fail'], ['whoami'], ['chart']);
    const { result, script } = await runOn(
      [calls, say('Done.')],
      [{ type: 'mcp', url: `${server.url}/${path}`, headers }],
    );

    expect(script.requests[0].tools[0].function).toMatchObject({
      name: 'math_add',
      description: 'Adds.',
      parameters: { required: ['a', 'b'] },
    });
    expect(script.toolResults()).toEqual([
      '5',
      expect.stringMatching(/not made.*arguments.a must be number/),
      'It broke',
      'Bearer [secret SHOP_KEY]',
      '{"bars":2}\n[3 bytes of image/png]\n[Image 1 is left out: it is not PNG, JPEG, GIF or WebP.]',
    ]);
    const started = (await holdfast.events(result.id)).filter(({ type }) => type === 'tool_started');
    expect(
      server
        .received('tools/call')
        .map((request) => request.headers['idempotency-key'])
        .sort(),
    ).toEqual(started.map(({ callId }) => callId).sort());
    expect(server.received('tools/list')).toHaveLength(1);
    if (path === 'mcp') await eventually(() => server.sessions.size === 0);
  });

  test('has a tool called whose schema cannot be compiled', async () => {
    const inputSchema = { name: z.string().regex(/^_/) };
    const { tool } = await mcpServer((server) => server.registerTool('odd', { inputSchema }, ({ name }) => said(name)));
    expect((await runOn([call('odd', { name: '_a' }), say('Done.')], [tool])).script.toolResults()).toEqual(['_a']);
  });

  test('offers only the tools that are named, under names that clash with no other', async () => {
    const { tool } = await mcpServer(calculator);
    const only = { ...tool, tools: ['fail'] };
    const { script } = await runOn(
      [say('Done.')],
      [only, only, { ...only, name: 'calc' }, { type: 'current_date', name: 'fail' }],
    );
    expect(script.requests[0].tools.map((each) => each.function.name)).toEqual([
      'fail',
      'fail_2',
      'fail_3',
      'calc_fail',
      'read_more',
    ]);
  });

  test.each([
    ['is not trusted', {}, { idempotentHint: true }, /outcome of this call is unknown/, 1],
    ['is trusted, but gives no hint', { trusted: true }, {}, /outcome of this call is unknown/, 1],
    ['is trusted, and calls it idempotent', { trusted: true }, { idempotentHint: true }, /got no response/, 2],
    ['is trusted, and calls it read-only', { trusted: true }, { readOnlyHint: true }, /got no response/, 2],
    [
      'is overruled',
      { trusted: true, idempotent: false },
      { readOnlyHint: true },
      /outcome of this call is unknown/,
      1,
    ],
  ])('that drops a call and %s', async (_name, keys, annotations, told, times) => {
    const server = await mcpServer((server, hangUp) =>
      server.registerTool('pay', { annotations }, () => new Promise(hangUp)),
    );
    const { script } = await runOn([call('pay'), call('pay'), say('Done.')], [{ ...server.tool, ...keys }]);
    expect(script.toolResults()[0]).toMatch(told);
    expect(server.received('tools/call')).toHaveLength(times);
  });

  test('that never answers is given up at the timeout, and at a cancel', async () => {
    const server = await mcpServer((server) => server.registerTool('wait', {}, () => new Promise(() => undefined)));
    const { script } = await runOn([call('wait'), say('Done.')], [{ ...server.tool, timeoutMs: 1_500 }]);
    expect(script.toolResults()[0]).toMatch(/unknown: no response came within 1500 ms/);

    const id = await (await holdfast.agent(holdfast.model.script(call('wait')), { tools: [server.tool] })).begin();
    await eventually(() => server.received('tools/call').length === 2);
    await holdfast.cancel(id);
    await eventually(() => server.sessions.size === 0);
  });

  test('that is down when called leaves no doubt, and a resume keeps the tools that it listed', async () => {
    const server = await mcpServer(calculator);
    const thenDown = (res) => server.close().then(() => call('fail')(res));
    const { result, script } = await runOn([thenDown, refuse(401), say('Done.')], [server.tool]);
    expect(script.toolResults()[0]).toMatch(/not sent: .*ECONNREFUSED/);
    await holdfast.result((await holdfast.admin('POST', `/runs/${result.id}/resume`)).body.id);
    expect(script.requests[2].tools).toEqual(script.requests[0].tools);
  });

  test('that cannot be listed ends the run with its cause, after three attempts where that may pass', async () => {
    const { tool } = await mcpServer(calculator);
    const [missing, guarded] = await Promise.all([
      runOn([], [{ ...tool, tools: ['subtract'] }]),
      runOn([], [{ ...tool, url: holdfast.env.TEMPORAL_UI_URL }]),
    ]);
    expect(missing.result.error).toMatchObject({
      code: 'tool_error',
      message: expect.stringContaining('has no tool "subtract"'),
    });
    expect(guarded.result.error.message).toContain("Holdfast's own services");
    expect((await holdfast.eventTypes(guarded.result.id)).filter((type) => type === 'listing_failed')).toHaveLength(3);
  });
});
