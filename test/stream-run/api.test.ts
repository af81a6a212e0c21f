import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { answer } from '../support/http-client.js';
import { UNHURRIED, useHoldfast } from '../support/installation.js';
import { mcpServer, said as toolText } from '../support/mcp-server.js';
import { after, call, callAll, chunks, delta, refuse, say, stall } from '../support/scripted-model.js';
import { dataOf, definition, eventsOf, kindOf, reading, said, tenant } from './client.js';

/** A scripted turn then costs $0.10. */
const holdfast = useHoldfast({ HOLDFAST_MODEL_OVERRIDES: '{"openai/*": {"price": {"input": 1000, "output": 0}}}' });
holdToDocument(holdfast);
const script = (...turns) => holdfast.model.script(...turns);
const text = expect.any(String);
const OPENING = ['execution_started', 'started', 'thought', 'execution_named'];

let us;
beforeEach(async () => {
  us = await tenant(holdfast);
});

const refusal = (status, cause) => ({ status, body: { code: text, message: expect.stringContaining(cause) } });
const spoken = ({ requests }) => requests.at(-1).messages.map(({ content }) => content);
const httpTool = (url, fields = {}) => ({
  type: 'http',
  key: 'act',
  description: 'Acts.',
  http: { blueprint: { url, method: 'POST' } },
  ...fields,
});
const gated = (url) => ({ toolApprovalRequired: 'respect_tool', tools: [httpTool(url, { requiresApproval: true })] });

describe('a run', () => {
  const example = (model) =>
    definition(model, {
      key: 'simple-agent-1',
      description: 'A helpful assistant for general tasks',
      instructions: 'Be helpful and concise',
      message: said("What's today's date and day of the week?"),
      path: 'Default/agents',
    });
  const exampleKinds = [
    ...OPENING,
    ...['action_review_requested', 'tool_execution_started', 'tool_execution_finished', 'thought', 'inactive'],
  ];
  const dateTurns = () => script(call('current_date', { timezone: 'UTC' }), say('It is Monday.'));

  test("of the reference's example sends each event with the reference's fields", async () => {
    const settings = { max_iterations: 3, max_execution_time: 300, tool_approval_required: 'none' };
    const tool = { requires_approval: false, display_name: 'current_date' };
    const body = {
      ...example(dateTurns()),
      settings: { ...settings, tools: [{ ...tool, type: 'current_date' }] },
      memory_stores: [],
      team_of_agents: [],
    };
    const response = await us.post(body);
    const events = await eventsOf(response);
    const [run] = (await us.admin('GET', '/runs')).runs;
    expect(response.headers.get('x-run-id')).toBe(run.id);
    expect(events.map(kindOf)).toEqual(exampleKinds);

    const agent = { agent_manifest_id: run.agentId, agent_key: body.key };
    const shownTool = { ...tool, id: text, action_type: 'current_date' };
    const { workspace_id } = events[0].data;
    const action = { action_id: events[4].data.action_id, agent_tool_call_id: 'call_0' };
    const ofTask = { workspace_id, agent_execution_id: run.id };
    const tool_execution_context = { ...action, ...ofTask, agent_manifest_id: run.agentId, product: 'agents' };
    const message = (index, role, part) => ({
      [index]: { ...ofTask, agent_id: run.agentId, messageId: text, index, role, parts: [part], metadata: {} },
    });
    const input = { timezone: 'UTC' };
    const result = { currentDate: expect.stringMatching(/^\d{4}-.*Z$/) };
    const thought = { agent_id: run.agentId, accumulated_execution_time: expect.any(Number) };
    const toolCall = {
      id: 'call_0',
      type: 'function',
      function: { name: 'current_date', arguments: '{"timezone":"UTC"}' },
    };
    expect(events.map(({ data }) => data)).toMatchObject([
      { ...agent, agent_task_id: run.id, workspace_id: text },
      {
        ...agent,
        inputMessage: { ...body.message, metadata: {} },
        modelId: body.model,
        instructions: body.instructions,
        system_prompt: text,
        settings: { ...settings, tools: [shownTool] },
      },
      {
        ...thought,
        message_difference: message(2, 'agent', {
          kind: 'tool_call',
          tool_name: 'current_date',
          tool_call_id: 'call_0',
          arguments: input,
        }),
        choice: {
          finish_reason: 'tool_calls',
          index: 0,
          message: { role: 'assistant', content: null, tool_calls: [toolCall] },
        },
        choiceIndex: 2,
        iteration: 1,
      },
      { name: "What's today's date and day of the week?", agent_manifest_id: run.agentId },
      { ...action, agent_id: run.agentId, requires_approval: false, tool: shownTool, input },
      {
        ...{ tool_id: text, tool_key: 'current_date', tool_display_name: 'current_date', action_type: 'current_date' },
        ...{ tool_arguments: input, tool_execution_context },
      },
      { result, tool_execution_context },
      {
        ...thought,
        message_difference: {
          ...message(3, 'tool', { kind: 'tool_result', tool_call_id: 'call_0', result }),
          ...message(4, 'agent', { kind: 'text', text: 'It is Monday.' }),
        },
        choice: { finish_reason: 'stop', index: 0, message: { role: 'assistant', content: 'It is Monday.' } },
        choiceIndex: 4,
        iteration: 2,
      },
      { last_message: 'It is Monday.', finish_reason: 'stop', usage: { total_tokens: 220 } },
    ]);
  });

  test("of the reference's example is read by the vendor's client", async () => {
    const settings = { maxIterations: 3, maxExecutionTime: 300, tools: [{ type: 'current_date' }] };
    const { kinds, last } = await us.run({ ...example(dateTurns()), settings });
    expect(kinds).toEqual(exampleKinds);
    expect(last.data).toMatchObject({ lastMessage: 'It is Monday.', finishReason: 'stop' });
  });

  test("of the manual's example works as written", async () => {
    const [, code] = /^```sh\n(.*?)^```/ms.exec(readFileSync('docs/stream-run-api.md', 'utf8'));
    const env = { PATH: process.env.PATH, URL: holdfast.url, KEY: us.writer.key };
    const { stdout } = await promisify(execFile)('bash', ['-ec', code], { env });
    expect(stdout).toMatch(/"finish_reason":"stop".*\n\ndata: \[DONE\]\n\n$/);
  });

  test('fills variables in once, in the system prompt and the message, and keeps them for the task', async () => {
    const model = script(say('One.'), say('Two.'));
    const body = definition(model, {
      systemPrompt: 'As {{role}} of {{shop}}:',
      instructions: 'Greet {{who}}, {{none}}.',
    });
    const { taskId } = await us.run({
      ...body,
      variables: { shop: '{{who}}', who: 'Ada' },
      message: said('I am {{who}}'),
    });
    const next = await us.run({ ...body, taskId, message: said('Still {{who}}') });

    expect(spoken(model)).toEqual([
      'As Assistant of {{who}}:\n\nGreet Ada, {{none}}.',
      'I am Ada',
      'One.',
      'Still Ada',
    ]);
    expect(next).toMatchObject({ taskId, kinds: ['execution_started', 'started', 'thought', 'inactive'] });
    expect(Object.keys(dataOf(next.events, 'thought')[0].messageDifference)).toEqual(['4']);
  });

  test('shows nothing of attempts that failed, and falls back with the next model and its parameters', async () => {
    const first = script(chunks(delta({ content: 'Half an ans' })), refuse(503));
    const second = script(say('From the second.'));
    const fallbackModels = [{ id: second.model, parameters: { temperature: 0.2, topK: 5, seed: null, stop: 'END' } }];
    const { events, kinds, last } = await us.run(
      definition({ model: { id: first.model, retry: { count: 1 } } }, { fallbackModels }),
    );

    expect(kinds).toEqual([...OPENING, 'inactive']);
    expect(JSON.stringify(events)).not.toContain('Half an ans');
    expect(last.data.lastMessage).toBe('From the second.');
    expect(second.requests).toMatchObject([{ temperature: 0.2, top_k: 5, stop: ['END'] }]);
  });

  test('holds the answer to a response_format', async () => {
    const { model } = script(say('Three.'), say('{"price": 3}'));
    const jsonSchema = { name: 'price', schema: { type: 'object', required: ['price'] } };
    const parameters = { responseFormat: { type: 'json_schema', jsonSchema } };
    expect((await us.run(definition({ model: { id: model, parameters } }))).last.data.lastMessage).toBe('{"price":3}');
  });

  test('ends with the event for its cause', async () => {
    const tools = [{ type: 'current_date' }];
    const endingOf = async (model, settings?) => (await us.run(definition(model, settings && { settings }))).last;
    expect(
      await Promise.all([
        endingOf(script(refuse(401))),
        endingOf(script(call('current_date')), { tools, maxIterations: 1 }),
        endingOf(script(call('current_date')), { tools, maxCost: 0.05 }),
        endingOf(holdfast.model.always(stall()), { maxExecutionTime: 1 }),
      ]),
    ).toMatchObject([
      { type: 'event.agents.errored', data: { code: 500, error: expect.stringContaining('401') } },
      { type: 'event.agents.inactive', data: { finishReason: 'max_iterations' } },
      { type: 'event.agents.errored', data: { code: 402 } },
      { type: 'agents.timeout', data: { message: expect.stringContaining('has ended') } },
    ]);
  });

  test("can't be continued while it works, and can once it is cancelled", async () => {
    const model = script(stall(), say('Again.'));
    const body = definition(model);
    const stream = await us.open(body);
    await eventually(() => model.requests.length === 1);
    expect(await answer(us.post({ ...body, task_id: stream.taskId }))).toMatchObject(refusal(409, stream.taskId));
    expect((await us.task(body.key, stream.taskId)).status.state).toBe('working');

    await us.admin('POST', `/runs/${stream.taskId}/cancel`);
    expect((await stream.toEnd()).at(-1)).toMatchObject({ type: 'agents.error', data: { code: 'CANCELLED' } });
    expect((await us.task(body.key, stream.taskId)).status.state).toBe('canceled');
    expect((await us.run({ ...body, taskId: stream.taskId })).last.data.lastMessage).toBe('Again.');
  });

  test('outlives a disconnect, a stream timeout and a server that stops, and a retry replays its events', async () => {
    const reply = gate();
    const body = definition(script(after(reply, say('In the end.'))));
    const headers = { 'Idempotency-Key': 'order-42' };
    await (await us.post(body, { headers })).body.cancel();
    const [timedOut] = await Promise.all([
      eventsOf(us.post({ ...body, stream_timeout_seconds: 1 }, { headers })),
      (async () => {
        const { url } = holdfast;
        const api = await holdfast.startForTest('api', UNHURRIED);
        const response = await us.post(body, { headers });
        holdfast.use(url);
        const [drained] = await Promise.all([eventsOf(response), api.stop()]);
        expect(drained.at(-1)).toMatchObject({ type: 'agents.error', data: { code: 'DRAINING' } });
      })(),
    ]);
    expect(timedOut.at(-1)).toMatchObject({
      type: 'agents.timeout',
      data: { message: expect.stringContaining('goes on') },
    });

    reply.open();
    const whole = await eventsOf(us.post(body, { headers }));
    expect(whole.at(-1).data.last_message).toBe('In the end.');
    expect(whole.slice(0, 2)).toEqual(timedOut.slice(0, 2));
    expect(await eventsOf(us.post(body, { headers }))).toEqual(whole);
    expect(await answer(us.post({ ...body, role: 'Other' }, { headers }))).toMatchObject(
      refusal(409, 'Idempotency-Key'),
    );
    expect((await us.admin('GET', '/runs')).runs).toHaveLength(1);
  });

  test('has labels, by which the admin API lists it', async () => {
    const model = script(say('One.'), say('Two.'));
    const { taskId } = await us.run(
      definition(model, {
        identity: { id: 'c-1', email: 'c@example.com' },
        thread: { id: 't-1', tags: ['a', 'b'] },
        metadata: { $where: { 'x.y': 1 } },
      }),
    );
    await us.run(definition(model, { contact: { id: 'c-2' } }));
    const listed = async (...labels) =>
      (await us.admin('GET', `/runs?${new URLSearchParams(labels.map((label) => ['label', label]))}`)).runs;

    const labels = [
      ...['path=Default', 'contact.id=c-1', 'contact.email=c@example.com'],
      ...['thread.id=t-1', 'thread.tags=a', 'thread.tags=b', 'metadata.$where.x.y=1'],
    ];
    expect(await listed(...labels)).toMatchObject([{ id: taskId, labels }]);
    expect(await listed('path=Default')).toHaveLength(2);
    expect(await listed('contact.id=c-2', 'thread.id=t-1')).toEqual([]);
    expect((await us.admin('GET', '/runs?label=path')).error.message).toContain('name=value');
  });

  test('takes files as bytes and by URL, and past the usual limit on JSON', async () => {
    const files = await holdfast.service((_request, res) =>
      res.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync('by address')),
    );
    const model = script(say('Read.'));
    const parts = [
      { bytes: Buffer.from('\ufeffcrème', 'utf16le').toString('base64'), name: 'menu.txt' },
      { uri: `${files.url}/r%C3%A9sum%C3%A9.md` },
      { uri: `data:text/csv;base64,${btoa('a,b')}` },
      { bytes: Buffer.alloc(4_000_000).toString('base64'), name: 'zeros.bin' },
    ].map((file) => ({ kind: 'file', file }));
    const { events } = await us.run(definition(model, { message: { role: 'user', parts } }));

    expect(spoken(model)[1]).toMatch(/menu\.txt.*crème.*résumé\.md.*by address.*text\/csv.*a,b.*4000000 bytes/s);
    expect(JSON.stringify(events).length).toBeLessThan(10_000);
    expect(holdfast.filesIn('scratch')).toEqual([]);
  });
});

describe('an inline agent', () => {
  test('has one revision for each definition, and each run has its own, also in a race', async () => {
    const echo = holdfast.model.always((res, body) => say(body.messages[0].content.at(-1))(res));
    const body = definition(echo, { key: 'Help Desk / 日本' });
    const wanted = [...'ABABAB'];
    const runs = await Promise.all(
      wanted.map((instructions, at) => us.run({ ...body, instructions, variables: { at } })),
    );
    expect(runs.map(({ last }) => last.data.lastMessage)).toEqual(wanted);

    const { agents } = await us.admin('GET', '/agents');
    expect(agents).toMatchObject([{ slug: expect.stringMatching(/^help-desk-[0-9a-f]{16}$/) }]);
    expect((await us.admin('GET', `/agents/${agents[0].id}/revisions`)).revisions).toHaveLength(2);
  });

  test('takes the scope agents:write, and never replaces an agent file or goes past a bound key', async () => {
    const body = definition(script(say('Mine.'), say('Still mine.')));
    const plain = { key: us.workspace.key };
    for (const path of ['/agents/stream-run', '/agents/run']) {
      expect(await answer(us.send(path, body, plain))).toMatchObject(refusal(403, 'agents:write'));
    }
    await us.run(body);
    const { key } = await us.admin('POST', '/keys', { name: 'bound', agent: body.key, scopes: ['agents:write'] });
    expect(await answer(us.post({ ...body, key: 'another' }, { key }))).toMatchObject(refusal(403, 'bound'));
    await eventsOf(us.post(body, { key }));

    const { id } = await us.admin('PUT', `/agents/${body.key}`, { slug: body.key, instructions: 'From a file.' });
    for (const key of [body.key, id]) {
      expect(await answer(us.post({ ...body, key }))).toMatchObject(refusal(409, 'agent file'));
    }
  });

  test('is run, continued and read through the companion routes', async () => {
    const model = script(say('One.'), say('Two.'), say('Three.'));
    const body = definition(model, { key: 'Front Desk', instructions: 'A secret recipe.' });
    const { agents } = us.orq;
    const { id: taskId, kind } = await agents.run(body);
    expect(kind).toBe('task');
    await eventually(async () => (await us.task(body.key, taskId)).status.state === 'completed');
    // A definition that is refused doesn't become the agent's.
    const refused = { ...body, instructions: 'Other.', task_id: taskId, variables: { custom_instructions: 'x' } };
    expect(await answer(us.post(refused))).toMatchObject(refusal(400, 'custom_instructions'));

    const task = await agents.invoke(body.key, { taskId, message: said('More'), configuration: { blocking: true } });
    expect(task).toMatchObject({ id: taskId, status: { state: 'completed', message: { parts: [{ text: 'Two.' }] } } });
    expect(task.messages.map(({ role, parts }) => `${role} ${parts[0].text}`)).toEqual([
      ...['user Hello', 'agent One.', 'user More', 'agent Two.'],
    ]);

    const events = await (await reading(agents.stream({ taskId, message: said('Last') }, body.key))).toEnd();
    expect(events.at(-1).data.lastMessage).toBe('Three.');
    expect(spoken(model)[0]).toContain('recipe');
    expect(JSON.stringify(events)).not.toContain('recipe');
    expect((await us.task(body.key, task.metadata.run_id)).id).toBe(taskId);
    expect(await us.task('another', taskId)).toEqual({ code: 'NOT_FOUND', message: 'Task not found' });
  });
});

describe('tools', () => {
  test("a failure is an object for the vendor's client and a string for any other", async () => {
    const shop = await holdfast.service((_request, res) => res.writeHead(409).end('Out of order'));
    const body = () =>
      definition(script(callAll(['act'], ['absent']), say('Sorry.')), { settings: { tools: [httpTool(shop.url)] } });
    const errorsIn = (events) => dataOf(events, 'tool_execution_failed').map(({ error }) => error);
    const errors = ['HTTP 409\nOut of order', expect.stringContaining('no tool named "absent"')];

    const { events } = await us.run(body());
    expect(errorsIn(events)).toEqual(expect.arrayContaining(errors.map((message) => ({ message }))));
    expect(dataOf(events, 'action_review_requested')).toHaveLength(2);
    expect(errorsIn(await eventsOf(us.post(body())))).toEqual(expect.arrayContaining(errors));
  });

  test('http, code, json_schema and mcp tools are run as they are described', async () => {
    const shop = await holdfast.service();
    const mcp = await mcpServer((server) => {
      for (const name of ['stock', 'hidden']) server.registerTool(name, {}, () => toolText('Twelve'));
    });
    await us.admin('PUT', '/secrets/SHOP', { value: 'the-shop-key' });
    const argument = (type, fields?) => ({ type, description: 'It.', ...fields });
    const schema = { type: 'object', properties: { n: { type: 'number' } }, required: ['n'] };
    const about = { key: 'double', description: 'Does it.' };
    const blueprint = {
      url: `${shop.url}/{{region}}/orders/{{order}}`,
      method: 'POST',
      headers: { Authorization: { value: 'Bearer {{secrets.SHOP}}', encrypted: true } },
      body: { cents: '{{amount}}', source: { app: 'desk' } },
    };
    const region = argument('string', { sendToModel: false, defaultValue: 'e u' });
    const tools = [
      httpTool('', {
        key: 'pay back',
        http: { blueprint, arguments: { region, order: argument('string'), amount: argument('number') } },
      }),
      {
        type: 'code',
        ...about,
        codeTool: { language: 'python', code: 'result = params["n"] * 2', parameters: schema },
      },
      { type: 'json_schema', ...about, jsonSchema: { name: 'report', description: 'Reports.', schema } },
      {
        type: 'mcp',
        ...about,
        mcp: {
          serverUrl: mcp.tool.url,
          connectionType: 'http',
          tools: [{ name: 'stock', schema: { type: 'object' } }],
        },
      },
    ];
    const calls = callAll(
      ['pay_back', { order: '7', cents: 5 }],
      ['double', { n: 4 }],
      ['report', { n: 1 }],
      ['stock'],
    );
    const model = script(calls, say('Done.'));
    const { events } = await us.run(definition(model, { settings: { tools } }));

    const results = dataOf(events, 'tool_execution_finished').map(({ actionType, result }) => [actionType, result]);
    expect(Object.fromEntries(results)).toEqual({
      http: 'HTTP 200\ndone',
      code: '8',
      json_schema: { n: 1 },
      mcp: 'Twelve',
    });
    expect(shop.requests).toMatchObject([
      {
        url: '/e%20u/orders/7',
        headers: { authorization: 'Bearer the-shop-key' },
        body: '{"cents":5,"source":{"app":"desk"}}',
      },
    ]);
    expect(JSON.stringify(model.requests[0].tools)).not.toMatch(/hidden|region/);
  });

  test('memory is kept for each entity, and knowledge is searched', async () => {
    await us.send('/memory-stores', { key: 'notes' });
    await us.send('/knowledge', { key: 'faq' });
    await us.send('/knowledge/faq/datasources', { display_name: 'returns', text: 'Returns take 30 days.' });
    const types = ['write_memory_store', 'query_memory_store', 'query_knowledge_base'];
    const resultOf = async (fields, ...made) => {
      const { events, taskId } = await us.run(
        definition(script(call(...made), say('Done.')), {
          key: 'desk',
          settings: { tools: types.map((type) => ({ type })) },
          memoryStores: ['notes'],
          knowledgeBases: [{ knowledgeId: 'faq' }],
          ...fields,
        }),
      );
      return { taskId, found: JSON.stringify(dataOf(events, 'tool_execution_finished')[0].result) };
    };
    const [ada, bob] = ['ada', 'bob'].map((entityId) => ({ memory: { entityId } }));

    const { taskId } = await resultOf(ada, 'write_memory_store', { text: 'Likes tea.' });
    expect((await resultOf({ taskId }, 'query_memory_store', { query: 'tea' })).found).toContain('Likes tea.');
    expect((await resultOf(bob, 'query_memory_store', { query: 'tea' })).found).not.toContain('Likes tea.');
    expect((await resultOf(bob, 'query_knowledge_base', { query: 'returns' })).found).toContain('30 days');
    const nameless = definition({ model: 'demo' }, { memory_stores: ['notes'] });
    expect(await answer(us.post(nameless))).toMatchObject(refusal(400, 'memory.entity_id'));
  });
});

describe('a review', () => {
  test('holds each gated call until it is decided by itself', async () => {
    const shop = await holdfast.service();
    const model = script(callAll(['act'], ['act']), say('One of two.'));
    const body = definition(model, { settings: gated(shop.url) });
    const stream = await us.open(body);
    const { taskId } = stream;
    await stream.until('execution_review_required');
    const [first, second] = dataOf(await stream.until('execution_review_required'), 'action_review_requested');
    expect(first).toMatchObject({ requiresApproval: true, tool: { actionType: 'http', requiresApproval: true } });
    expect(await us.task(body.key, taskId)).toMatchObject({
      status: { state: 'input-required' },
      metadata: { pending_actions: [{ action_id: first.actionId }, { action_id: second.actionId }] },
    });
    expect(await answer(us.post(definition(model, { key: body.key, task_id: taskId })))).toMatchObject(
      refusal(409, 'review'),
    );
    expect(shop.requests).toEqual([]);

    const review = (...verdict) => us.review(body.key, taskId, ...verdict);
    expect(await review(first, 'rejected', 'Too much')).toMatchObject({ status: 200, body: { feedback: 'Too much' } });
    expect(await review(first, 'approved')).toMatchObject(refusal(409, 'decided already'));
    expect(await review({ actionId: randomUUID() }, 'approved')).toMatchObject(refusal(404, 'Action'));
    expect(await review(second, 'maybe')).toMatchObject(refusal(400, 'review'));
    await review(second, 'approved');
    const events = await stream.toEnd();

    expect(events.map(kindOf).slice(8)).toEqual([
      ...['action_reviewed', 'action_reviewed', 'execution_reviewed'],
      ...['tool_execution_started', 'tool_execution_finished', 'thought', 'inactive'],
    ]);
    expect(dataOf(events, 'action_reviewed')).toMatchObject([
      { actionId: first.actionId, review: 'rejected', reviewSource: 'user', reviewedById: `key:${us.writer.id}` },
      { actionId: second.actionId, review: 'approved' },
    ]);
    expect(shop.requests).toHaveLength(1);
    expect(model.toolResults()).toContainEqual(expect.stringContaining('Too much'));
    expect((await review(second, 'approved')).status).toBe(200);
  });

  test('is not asked for under "none"', async () => {
    const shop = await holdfast.service();
    const settings = { ...gated(shop.url), toolApprovalRequired: 'none' };
    const { kinds } = await us.run(definition(script(call('act'), say('Done.')), { settings }));
    expect(kinds).not.toContain('execution_review_required');
    expect(shop.requests).toHaveLength(1);
  });

  test('is asked for a hand-off under "all", and for the calls of the sub-agent on its parent\'s stream', async () => {
    const shop = await holdfast.service();
    const member = definition(script(say('Ready.'), call('act'), say('Paid.')), {
      key: 'payer',
      settings: gated(shop.url),
    });
    const memberId = dataOf((await us.run(member)).events, 'started')[0].agentManifestId;
    const model = script(call('call_sub_agent', { agent_key: 'payer', input: 'Pay it.' }), say('It is paid.'));
    const body = definition(model, { teamOfAgents: [{ key: 'payer' }], settings: { toolApprovalRequired: 'all' } });
    const stream = await us.open(body);
    for (const _call of [1, 2]) {
      const events = await stream.until('execution_review_required');
      expect(shop.requests).toEqual([]);
      await us.review(body.key, stream.taskId, events.at(-2).data, 'approved');
    }
    const events = await stream.toEnd();

    const reviewed = ['action_review_requested', 'execution_review_required', 'action_reviewed', 'execution_reviewed'];
    expect(events.map(kindOf)).toEqual([
      ...[...OPENING, ...reviewed, 'tool_execution_started', 'handed_off'],
      ...[...reviewed, 'tool_execution_finished', 'thought', 'inactive'],
    ]);
    expect(dataOf(events, 'handed_off')).toEqual([{ agentId: memberId, input: 'Pay it.' }]);
    expect(dataOf(events, 'action_review_requested')[1]).toMatchObject({
      agentId: memberId,
      tool: { actionType: 'http' },
    });
    expect(model.toolResults()).toEqual(['Paid.']);
    expect(shop.requests).toHaveLength(1);
  });

  test("of a call whose outcome is unknown can't be a plain approval", async () => {
    const shop = await holdfast.service((_request, res) => res.destroy(), { onUnknown: 'ask' });
    const { slug } = await holdfast.agent(script(call('act'), say('Done.')), { tools: [shop.tool] }, us.workspace);
    const stream = await reading(us.orq.agents.stream({ message: said('Pay') }, slug));
    const action = (await stream.until('execution_review_required')).at(-2).data;
    expect((await us.task(slug, stream.taskId)).metadata.pending_actions).toMatchObject([{ unknown_outcome: text }]);

    expect(await us.review(slug, stream.taskId, action, 'approved')).toMatchObject(refusal(400, 'happened, resend'));
    await us.review(slug, stream.taskId, action, 'happened');
    expect((await stream.toEnd()).at(-1).data.lastMessage).toBe('Done.');
    expect(shop.requests).toHaveLength(1);
  });
});

describe('a function tool', () => {
  const settings = { tools: [{ type: 'function', key: 'weather', function: { name: 'weather' } }] };
  const results = (byId, idField = 'toolCallId') => ({
    role: 'tool',
    parts: Object.entries(byId).map(([id, result]) => ({ kind: 'tool_result', [idField]: id, result })),
  });

  test('makes the task inactive until each call has its result, and the same run goes on', async () => {
    const model = script(callAll(['weather', { city: 'Oslo' }], ['weather', { city: 'Rome' }]), say('Rome.'));
    const body = definition(model, { settings });
    const { taskId, last } = await us.run(body);
    expect(last.data.finishReason).toBe('function_call');
    expect(last.data.pendingToolCalls).toHaveLength(2);
    expect(last.data.pendingToolCalls).toContainEqual({
      ...{ id: 'call_1', type: 'function', function: { name: 'weather', arguments: '{"city":"Rome"}' } },
    });
    expect((await us.task(body.key, taskId)).status.state).toBe('input-required');

    const stray = results({ call_0: 'Lost', call_9: 'Stray' }, 'tool_call_id');
    expect(await answer(us.post({ ...body, task_id: taskId, message: stray }))).toMatchObject(refusal(409, 'call_9'));
    const half = await us.run({ ...body, taskId, message: results({ call_0: { degrees: 3 } }) });
    expect(half.last.data).toMatchObject({ finishReason: 'function_call', pendingToolCalls: [{ id: 'call_1' }] });
    const whole = await us.run({ ...body, taskId, message: results({ call_1: 'Warm' }) });

    expect(whole.kinds).toEqual(['execution_started', 'started', 'tool_execution_finished', 'thought', 'inactive']);
    expect(whole.last.data).toMatchObject({ lastMessage: 'Rome.', workflowRunId: taskId });
    expect(model.toolResults()).toEqual(['{"degrees":3}', 'Warm']);
  });

  test('takes all results of one request in one event, so that no crash can leave half of them', async () => {
    const model = script(callAll(['weather', { city: 'Oslo' }], ['weather', { city: 'Rome' }]), say('Rome.'));
    const body = definition(model, { settings });
    const { taskId } = await us.run(body);
    await us.run({ ...body, taskId, message: results({ call_0: 'Cold', call_1: 'Warm' }) });

    const { events } = await us.admin('GET', `/runs/${taskId}/events`);
    expect(events.filter(({ type }) => type === 'wait_closed')).toMatchObject([
      { resolution: { result: { content: 'Cold' } }, others: [{ resolution: { result: { content: 'Warm' } } }] },
    ]);
    expect(model.toolResults()).toEqual(['Cold', 'Warm']);
  });

  test('never takes a retried result for that of a later call with the same id', async () => {
    const model = script(call('weather'), call('weather'), say('Done.'));
    const body = definition(model, { settings });
    const { taskId } = await us.run(body);
    const submit = (result, key) =>
      us.post(
        { ...body, task_id: taskId, message: results({ call_0: result }, 'tool_call_id') },
        { headers: { 'Idempotency-Key': key } },
      );

    const [first, twin] = await Promise.all([1, 2].map(() => eventsOf(submit('Cold', 'first'))));
    expect(twin).toEqual(first);
    expect(await eventsOf(submit('Cold', 'first'))).toEqual(first);
    expect(await answer(submit('Hot', 'first'))).toMatchObject(refusal(409, 'Idempotency-Key'));
    await eventsOf(submit('Warm', 'second'));
    expect(model.toolResults()).toEqual(['Cold', 'Warm']);
  });

  test('gives way to one user message, and to no second', async () => {
    const reply = gate();
    const model = script(call('weather'), after(reply, say('Never mind.')));
    const body = definition(model, { settings });
    const { taskId } = await us.run(body);
    const responses = await Promise.all(
      [1, 2, 3].map(() => us.post({ ...body, task_id: taskId, message: said('Stop') })),
    );
    expect(responses.map(({ status }) => status).sort()).toEqual([200, 409, 409]);

    reply.open();
    expect((await eventsOf(responses.find(({ ok }) => ok))).at(-1).data.last_message).toBe('Never mind.');
    expect(model.requests[1].messages.map(({ role }) => role)).toEqual(['system', 'user', 'assistant', 'tool', 'user']);
    expect((await us.admin('GET', `/runs/${taskId}`)).status).toBe('cancelled');
  });
});

describe('bad input', () => {
  test('is refused by name before the stream opens, and leaves nothing behind', async () => {
    const files = await holdfast.service(({ url }, res) => {
      if (url === '/large') return res.end(Buffer.alloc(11 * 1024 * 1024, 'a'));
      return res.writeHead(404).end();
    });
    const foreign = await tenant(holdfast);
    const theirs = await foreign.run(definition(script(say('Theirs.')), { key: 'desk' }));
    const tools = (...list) => ({ settings: { tools: list } });
    const blueprint = (fields) =>
      tools(httpTool('', { http: { blueprint: { url: files.url, method: 'POST', ...fields } } }));
    const file = (...list) => ({ message: { role: 'user', parts: list.map((file) => ({ kind: 'file', file })) } });
    const parameters = (given) => ({ model: { id: 'openai/any', parameters: given } });
    const required = ['key', 'model', 'role', 'instructions', 'message', 'path', 'settings'];

    for (const [fields, cause, status = 400] of [
      ...required.map((field) => [{ [field]: undefined }, `${field}: `]),
      ...[...required, 'task_id'].map((field) => [{ [field]: [{ $ne: '' }] }, `${field}: `]),
      [{ instuctions: 'x' }, 'instuctions: unknown key'],
      [{ role: ' ' }, 'role: must not be empty'],
      [{ model: 'nobody/model' }, 'nobody'],
      [{ stream_timeout_seconds: 3601 }, 'stream_timeout_seconds'],
      [{ settings: { max_iterations: -1 } }, 'settings.max_iterations'],
      [{ settings: { guardrails: [{ id: 'pii' }] } }, 'settings.guardrails: is not supported'],
      [parameters({ guardrails: [{ id: 'pii' }] }), 'model.parameters.guardrails: is not supported'],
      [parameters({ tool_choice: 'required' }), 'tool_choice'],
      [{ engine: 'jinja' }, 'engine'],
      [tools({ type: 'advisor' }), '"advisor" is not a tool type'],
      [tools(null), 'settings.tools[0]'],
      [tools({ type: 'web_scraper', configuration: { url: 'x' } }), 'configuration: is not supported'],
      [tools({ type: 'current_date' }, { type: 'current_date' }), 'settings.tools[1].name'],
      [tools({ type: 'google_search' }), 'google_search'],
      [blueprint({ headers: { 'X-Api-Key': 'hunter2' } }), 'headers.X-Api-Key: a credential'],
      [blueprint({ headers: { 'X-Pass': { value: 'hunter2', encrypted: true } } }), '{{secrets.NAME}}'],
      [blueprint({ url: `${files.url}/?accessToken=hunter2` }), 'url: a credential'],
      [blueprint({ body: { password: 'hunter2' } }), 'body.password: a credential'],
      [blueprint({ body: { text: 'Dear {{name}}' } }), 'body.text'],
      [blueprint({ headers: { Authorization: '{{secrets.ABSENT}}' } }), 'ABSENT'],
      [{ variables: { token: { secret: true, value: 'hunter2' } } }, 'variables.token'],
      [{ memory_stores: ['absent'], memory: { entity_id: 'e' } }, '"absent"'],
      [{ knowledge_bases: [{ knowledge_id: 'absent' }] }, '"absent"'],
      [{ team_of_agents: [{ key: 'desk' }] }, '"desk"'],
      [{ metadata: { note: 'a'.repeat(2_000) } }, 'metadata.note'],
      [{ metadata: { many: Array.from({ length: 101 }, (_, at) => at) } }, '100 labels'],
      [{ message: said(' ') }, 'message.parts'],
      [{ message: { role: 'agent', parts: [] } }, 'message.role'],
      [{ message: { role: 'tool', parts: [{ kind: 'tool_result', tool_call_id: 'a' }] } }, 'task_id'],
      [file({}), 'either bytes or uri'],
      [file({ bytes: 'not base64!' }), 'parts[0].file.bytes'],
      [file({ bytes: 'YQ==YQ==' }), 'parts[0].file.bytes'],
      [file({ bytes: '' }), 'is empty'],
      [file(...Array(11).fill({ bytes: 'YQ==' })), '10 files'],
      [file({ uri: 'notes.txt' }), 'parts[0].file.uri'],
      [
        file({ bytes: 'YQ==' }, { uri: `${files.url}/absent` }),
        'parts[1].file.uri: could not be fetched: its server answered HTTP 404',
      ],
      [file({ uri: `${files.url}/large` }), '10 MB'],
      [{ instructions: 'a'.repeat(4_200_000) }, '4 MB', 413],
      [{ task_id: randomUUID() }, 'Task not found', 404],
      [{ task_id: theirs.taskId }, 'Task not found', 404],
    ]) {
      const refused = await answer(us.post(definition({ model: 'openai/any' }, { key: 'desk', ...fields })));
      expect(refused, cause).toMatchObject(refusal(status, cause));
      expect(refused.body.message).not.toContain('hunter2');
    }
    expect((await us.admin('GET', '/agents')).agents).toEqual([]);
    expect((await us.admin('GET', '/runs')).runs).toEqual([]);
    expect(holdfast.filesIn('scratch')).toEqual([]);
  });

  test("has this API's shape on every path", async () => {
    const message = said('Hello');
    for (const [pending, status, cause] of [
      [us.post('{"key":'), 400, 'JSON'],
      [us.post('null'), 400, 'object'],
      [us.post(Buffer.alloc(49 * 1024 * 1024, ' ')), 413, '48 MB'],
      [us.post(`[${'0,'.repeat(2_200_000)}`), 413, '4 MB'],
      [us.post({}, { key: 'wrong' }), 401, 'key'],
      [us.send('/agents/stream-run'), 405, 'Method'],
      [us.send('/agents/absent/task', { message }), 404, 'Agent'],
      [us.send('/agents/absent/stream-task', { message, model: 'demo' }), 400, 'model: unknown key'],
      [us.send('/agents/absent/tasks/%ff'), 404, 'found'],
      [us.send('/agents/absent/other'), 404, 'Route'],
    ]) {
      expect(await answer(pending)).toMatchObject(refusal(status, cause));
    }
  });

  test("includes a file's URL that the egress guard refuses", async () => {
    const files = await holdfast.service();
    await holdfast.startForTest('api', { HOLDFAST_ALLOW_HOSTS: '' });
    const message = { role: 'user', parts: [{ kind: 'file', file: { uri: `${files.url}/notes.txt` } }] };
    const refused = await answer(us.post(definition({ model: 'demo' }, { message })));
    expect(refused).toMatchObject(refusal(400, 'HOLDFAST_ALLOW_HOSTS'));
    expect(files.requests).toEqual([]);
  });
});
