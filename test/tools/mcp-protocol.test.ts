import { InMemoryTaskStore as LegacyTaskStore } from '@modelcontextprotocol/sdk/experimental/tasks/stores/in-memory.js';
import { fromJsonSchema, inputRequired } from '@modelcontextprotocol/server';
import { InMemoryTaskStore, TasksExtension } from '@modelcontextprotocol/server/ext/tasks';
import { assert, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { outcomeOf } from '../../src/tools/mcp/result.js';
import { eventually } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { mcpServer, modernMcpServer, said, scriptedMcpServer } from '../support/mcp-server.js';
import { call, callAll, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();

const UNKNOWN = expect.stringContaining('outcome of this call is unknown');
const paying = (server) => server.registerTool('pay', {}, () => said('paid'));
const listing = (...names) => ({ tools: names.map((name) => ({ name, inputSchema: { type: 'object' } })) });
const methodsOf = ({ requests }) => requests.flatMap(({ body }) => (body ? JSON.parse(body).method : []));

async function runOn(tool, ...turns) {
  const script = holdfast.model.script(...turns, say('Done.'));
  expect(await (await holdfast.agent(script, { tools: [tool] })).run()).toMatchObject({ status: 'completed' });
  const offered = script.requests[0].tools.map((each) => each.function.name).filter((name) => name !== 'read_more');
  return { results: script.toolResults(), offered, system: script.requests[0].messages[0].content };
}

describe('a server of 2026-07-28', () => {
  test('is called without a handshake, and with the headers that its schema asks for', async () => {
    const inputSchema = fromJsonSchema({
      type: 'object',
      properties: { region: { type: 'string', 'x-mcp-header': 'Region' } },
    });
    const server = await modernMcpServer((server) =>
      server.registerTool('pay', { inputSchema }, ({ region }) => ({ content: [], structuredContent: [region] })),
    );
    expect((await runOn(server.tool, call('pay', { region: 'eu' }))).results).toEqual(['["eu"]']);
    expect(methodsOf(server)).toEqual(['server/discover', 'tools/list', 'server/discover', 'tools/call']);
    expect(server.requests.at(-1).headers).toMatchObject({
      'mcp-protocol-version': '2026-07-28',
      'mcp-param-region': 'eu',
      'idempotency-key': expect.any(String),
    });
  });

  test('is reached although its first probe failed', async () => {
    let probes = 0;
    const gateway = ({ method }, res) => method === 'server/discover' && probes++ === 0 && res.writeHead(503).end();
    const server = await modernMcpServer(paying, { gateway });
    expect((await runOn(server.tool, call('pay'))).results).toEqual(['paid']);
    expect(methodsOf(server).slice(0, 4)).toEqual(['server/discover', 'initialize', 'server/discover', 'tools/list']);
  });

  test.each([
    ['drops the connection', (res) => res.destroy(), UNKNOWN],
    ['ends the stream', (res) => res.writeHead(200, { 'Content-Type': 'text/event-stream' }).end(), UNKNOWN],
    [
      'asks for input that was never offered',
      (res, id) => {
        const result = { resultType: 'input_required', inputRequests: { roots: { method: 'roots/list' } } };
        return res
          .writeHead(200, { 'Content-Type': 'application/json' })
          .end(JSON.stringify({ jsonrpc: '2.0', id, result }));
      },
      expect.stringContaining('which Holdfast cannot give'),
    ],
    [
      'reports a header mismatch',
      (res, id) =>
        res.writeHead(400).end(JSON.stringify({ jsonrpc: '2.0', id, error: { code: -32020, message: 'No' } })),
      expect.stringContaining('-32020'),
    ],
  ])('that %s is not sent the call again', async (_name, answer, told) => {
    const gateway = ({ method, id }, res) => method === 'tools/call' && answer(res, id);
    const server = await modernMcpServer(paying, { gateway });
    expect((await runOn(server.tool, call('pay'))).results).toEqual([told]);
    expect(server.received('tools/call')).toHaveLength(1);
  });

  test('has its request state returned, but is given no input from a user', async () => {
    const server = await modernMcpServer((server) => {
      server.registerTool('resume', {}, ({ mcpReq }) =>
        mcpReq.requestState() ? said(mcpReq.requestState()) : inputRequired({ requestState: 'halfway' }),
      );
      const confirm = inputRequired.elicit({ message: 'Sure?', requestedSchema: z.object({ ok: z.boolean() }) });
      server.registerTool('ask', {}, () => inputRequired({ inputRequests: { confirm } }));
    });
    const { results } = await runOn(server.tool, callAll(['resume'], ['ask']));
    expect(results).toEqual(['halfway', expect.stringMatching(/elicitation/)]);
    expect(server.received('tools/call')).toHaveLength(3);
  });
});

describe('an older server', () => {
  test.each([
    ['a 500', (res) => res.writeHead(500).end()],
    ['a page of HTML', (res) => res.writeHead(200, { 'Content-Type': 'text/html' }).end('<p>What?')],
    ['a dropped connection', (res) => res.destroy()],
  ])('that answers the probe with %s is called, and is probed once in a run', async (_name, answer) => {
    const server = await mcpServer(paying, (message, res) => message?.method === 'server/discover' && answer(res));
    expect((await runOn(server.tool, call('pay'))).results).toEqual(['paid']);
    expect(server.received('server/discover')).toHaveLength(1);
  });

  test.each([400, 404])('that answers the first POST with %i is reached over SSE', async (status) => {
    const server = await mcpServer(
      paying,
      (message, res) => message && res.req.url === '/sse' && res.writeHead(status).end(),
    );
    expect((await runOn({ type: 'mcp', url: `${server.url}/sse` }, call('pay'))).results).toEqual(['paid']);
    expect(server.received('tools/call')).toHaveLength(1);
  });
});

describe('a list of tools', () => {
  test('is offered although some of its schemas and fields break the rules', async () => {
    const tools = [
      { name: 'empty', inputSchema: {} },
      { name: 'bare', description: null, annotations: null, outputSchema: { type: 'array' } },
      { name: 'untyped', inputSchema: { properties: { a: { type: 'number' } } } },
      { description: 'It has no name.' },
    ];
    const server = await scriptedMcpServer({
      'tools/list': () => ({ tools, nextCursor: null }),
      'tools/call': ({ name }) => said(name),
    });
    expect(await runOn(server.tool, callAll(['empty'], ['bare'], ['untyped', { a: 'one' }]))).toMatchObject({
      offered: ['empty', 'bare', 'untyped'],
      results: ['empty', 'bare', expect.stringContaining('arguments.a must be number')],
    });
  });

  test('has its loose patterns kept to, and an argument with a null default left out', async () => {
    const properties = { id: { pattern: String.raw`^[a-z]+\_[0-9]+$` }, note: { type: 'string', default: null } };
    const server = await scriptedMcpServer({
      'tools/list': () => ({ tools: [{ name: 'find', inputSchema: { type: 'object', properties } }] }),
      'tools/call': (params) => said(JSON.stringify(params.arguments)),
    });
    const calls = callAll(['find', { id: 'a_1' }], ['find', { id: 'a_2', note: null }], ['find', { id: 'a-3' }]);
    expect((await runOn(server.tool, calls)).results).toEqual([
      '{"id":"a_1"}',
      '{"id":"a_2"}',
      expect.stringContaining('must match pattern'),
    ]);
  });

  const first = { ...listing('a'), nextCursor: 'next' };
  test.each([
    ['names another page', () => listing('c'), ['a', 'b', 'c']],
    ['begins the list again', () => first, ['a', 'b']],
    ['is refused', () => assert.fail('Invalid cursor'), ['a', 'b']],
  ])('is whole where an empty cursor %s', async (_name, atEmpty, offered) => {
    const server = await scriptedMcpServer({
      'tools/list': ({ cursor }) => (cursor === '' ? atEmpty() : cursor ? { ...listing('b'), nextCursor: '' } : first),
    });
    expect(await runOn(server.tool)).toMatchObject({ offered });
  });
});

describe("a server's instructions", () => {
  test('follow the system prompt as they were at the listing, in a resumed run too', async () => {
    let instructions = 'Pay in euros.';
    const server = await scriptedMcpServer({
      initialize: () => ({
        protocolVersion: '2025-06-18',
        capabilities: {},
        serverInfo: { name: 'a', version: '1' },
        instructions,
      }),
      'tools/list'() {
        instructions = 'Pay in pounds.';
        return listing('pay');
      },
      'tools/call': () => said('paid'),
    });
    const script = holdfast.model.script(call('pay'), refuse(401), say('Done.'));
    const { id } = await (await holdfast.agent(script, { tools: [server.tool] })).run();
    await holdfast.result((await holdfast.admin('POST', `/runs/${id}/resume`)).body.id);
    const systems = script.requests.map(({ messages }) => messages[0].content);
    expect(systems[0]).toMatch(/Do the task.*the tools pay .*Pay in euros/s);
    expect(systems).toEqual(Array(3).fill(systems[0]));
  });

  test('are cut at their limit, and can be turned off', async () => {
    const { tool } = await modernMcpServer(paying, { instructions: '§'.repeat(9_000) });
    expect((await runOn(tool)).system.match(/§/g)).toHaveLength(8_000);
    expect((await runOn({ ...tool, useInstructions: false })).system).not.toContain('§');
  });
});

describe('a result', () => {
  test('has its structured content shown beside its text', async () => {
    const { tool } = await mcpServer((server) =>
      server.registerTool('find', {}, () => ({ ...said('Found one.'), structuredContent: { id: 7 } })),
    );
    expect((await runOn(tool, call('find'))).results).toEqual(['{"id":7}\nFound one.']);
  });

  test.each([
    [{ b: [1], a: 2 }, '{\n "a": 2, "b": [1] }'],
    [{ result: 'Found one.' }, 'Found one.'],
    [{ result: 7 }, '7'],
  ])('does not repeat %j where its text says the same', (structuredContent, text) => {
    expect(outcomeOf({ ...said(text), structuredContent }).result.content).toBe(text);
  });

  test('hands on its images, and names what else it holds', () => {
    const content = [
      { type: 'image', mimeType: 'image/png', data: btoa('one') },
      { type: 'resource', resource: { uri: 'file:///b.jpg', mimeType: 'image/jpeg', blob: btoa('two') } },
      { type: 'audio', mimeType: 'audio/wav', data: btoa('sound') },
      { type: 'hologram' },
    ];
    const { result, images } = outcomeOf({ content });
    expect(images.map(String)).toEqual(['one', 'two']);
    expect(result.content.split('\n')).toEqual([
      '[3 bytes of image/png]',
      '[file:///b.jpg, which is not text]',
      '[5 bytes of audio/wav]',
      '[a part of the unknown type "hologram"]',
    ]);
  });
});

describe('a tool that needs a task', () => {
  test('is followed to its result or its failure, in 2025-11-25', async () => {
    const taskStore = new LegacyTaskStore();
    onTestFinished(() => taskStore.cleanup());
    const register = (server) => {
      for (const status of ['completed', 'failed']) {
        const createTask = async (extra) => {
          const task = await extra.taskStore.createTask({ pollInterval: 10 });
          await extra.taskStore.storeTaskResult(task.taskId, status, {
            ...said(`It ${status}.`),
            isError: status === 'failed',
          });
          return { task };
        };
        server.experimental.tasks.registerToolTask(status, { execution: { taskSupport: 'required' } }, { createTask });
      }
    };
    const capabilities = { tasks: { requests: { tools: { call: {} } } } };
    const server = await mcpServer(register, undefined, { taskStore, capabilities });
    const { results } = await runOn(server.tool, callAll(['completed'], ['failed']));
    expect(results).toEqual(['It completed.', 'It failed.']);
    expect(server.received('tools/call')).toHaveLength(2);
  });

  async function serverWithTasks(work, gateway?) {
    const store = new InMemoryTaskStore();
    onTestFinished(() => store.close());
    const tasks = new TasksExtension(store);
    const start = async (context) => {
      const task = await tasks.create(context, { pollIntervalMs: 10 });
      void work(store.handle(task.taskId)).catch(() => undefined);
      return task;
    };
    return modernMcpServer((server) => server.registerTool('build', {}, start), { extensions: [tasks], gateway });
  }

  test('is cancelled if it stops for input', async () => {
    const server = await scriptedMcpServer({
      'tools/list': () => ({ tools: [{ name: 'build', execution: { taskSupport: 'required' } }] }),
      'tools/call': () => ({ task: { taskId: 'one', status: 'working', pollInterval: 10 } }),
      'tasks/get': () => ({ taskId: 'one', status: 'input_required' }),
    });
    expect((await runOn(server.tool, call('build'))).results).toEqual([expect.stringContaining('cannot give')]);
    expect(server.received('tasks/cancel')).toHaveLength(1);
  });

  test.each([
    ['its result', (task) => task.complete({ content: [], structuredContent: { built: 1 } }), '{"built":1}'],
    ['its failure', (task) => task.fail({ code: -32603, message: 'Out of disk' }), 'Out of disk'],
  ])('is followed to %s, under the tasks extension', async (_name, work, told) => {
    const server = await serverWithTasks(work);
    expect((await runOn(server.tool, call('build'))).results).toEqual([told]);
    expect(server.received('tools/call')).toHaveLength(1);
  });

  test.each([
    ['outlasts the timeout', undefined],
    ['can no longer be asked about', ({ method }, res) => method === 'tasks/get' && res.writeHead(404).end()],
  ])('has an unknown outcome, and is cancelled, if it %s', async (_name, gateway) => {
    const server = await serverWithTasks(async () => undefined, gateway);
    expect((await runOn({ ...server.tool, timeoutMs: 2_500 }, call('build'))).results).toEqual([UNKNOWN]);
    await eventually(() => server.received('tasks/cancel').length === 1);
  });
});
