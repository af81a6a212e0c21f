import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { eventually } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { startLlamaServer } from './llama-server.js';

/*
 * The model's words differ from one CPU to another, so no test expects any. The server's own constraints, such as
 * `tool_choice` and grammars, lead it down each path.
 */

const PATIENCE_MS = 300_000;
vi.setConfig({ testTimeout: PATIENCE_MS });

const PRICE = { input: 1, output: 2 };

let llama;
beforeAll(async () => {
  llama = await startLlamaServer();
}, 1_800_000);
afterAll(() => llama?.stop());

const holdfast = useHoldfast(
  () => ({
    OPENAI_API_KEY: '',
    OPENAI_BASE_URL: '',
    LLAMACPP_BASE_URL: llama.url,
    LLAMACPP_RESPONSES_BASE_URL: `${llama.url}/v1`,
    LLAMACPP_RESPONSES_API: 'responses',
    HOLDFAST_MODEL_OVERRIDES: JSON.stringify({
      'llamacpp/*': { price: PRICE },
      'llamacpp-responses/*': { price: PRICE },
      'llamacpp/short': { contextTokens: 700 },
      'llamacpp/limited': { maxConcurrent: 1 },
    }),
  }),
  'api',
);

const fromLlama = async (path) => (await fetch(llama.url + path)).json();
const contextTokens = async () => (await fromLlama('/slots'))[0].n_ctx;
const ofType = (events, wanted) => events.filter(({ type }) => type === wanted);
const oneOf = (name, values) => ({
  type: 'object',
  properties: { [name]: { type: 'string', enum: values } },
  required: [name],
  additionalProperties: false,
});

const COLOUR = oneOf('colour', ['q7', 'z3']);

/** Every agent with tools is also offered `read_more`, which the bias rules out. */
const MUST_CALL = { tool_choice: 'required', parallel_tool_calls: false, logit_bias: { read: false } };
const digits = (count) => ({ grammar: `root ::= [0-9]{${count}}`, tool_choice: 'none' });

/** A service with a tool that posts its one argument. */
async function serviceWith(name, description, parameters, respond) {
  const service = await holdfast.service(respond, { name, description, parameters });
  const [argument] = parameters.required;
  service.tool.request.url += `/{{${argument}}}`;
  return { ...service, received: () => service.requests.map(({ url }) => ({ [argument]: url.split('/').at(-1) })) };
}

const weatherService = (respond = (_request, res) => res.end('Rain, 11 degrees')) =>
  serviceWith('get_weather', 'Gives the weather in a city.', oneOf('city', ['Oslo', 'Rome']), respond);

/** llama-server answers to any model's name, so each name here stands for a set of overrides. */
const modelWith = (name, extra) => ({ name, parameters: { temperature: 0, maxTokens: 400, extra } });

function agentOn(name, extra, definition = {}) {
  const instructions = definition.tools ? 'Reply with a tool call only.' : 'Answer briefly.';
  return holdfast.agent({ model: modelWith(name, extra) }, { instructions, inputs: { question: {} }, ...definition });
}

const begin = (agent, question) => agent.begin({ inputs: { question } });
const killWorker = async () => (await holdfast.keepRunning('worker', 1))[0].stop('SIGKILL');
const untilText = (id) => eventually(async () => ofType(await holdfast.events(id), 'text_delta')[0], PATIENCE_MS);

/** Waits for a run's ending, and checks its log and that its cost is that of the tokens which the server counted. */
async function ended(id) {
  await holdfast.result(id);
  const events = await soundLog(holdfast, id);
  const turns = ofType(events, 'model_finished');
  for (const { usage } of turns) {
    expect(Math.min(usage.inputTokens, usage.outputTokens)).toBeGreaterThan(0);
    expect(usage.costUsd).toBeCloseTo((usage.inputTokens * PRICE.input + usage.outputTokens * PRICE.output) / 1e6, 9);
  }
  const calls = turns.flatMap(({ reply }) => reply.calls);
  const results = ofType(events, 'tool_finished').map(({ result }) => result);
  return { ending: events.at(-1).ending, events, turns, calls, results };
}

beforeEach(() => holdfast.keepRunning('worker', 1));

describe.each([
  ['chat', 'llamacpp'],
  ['responses', 'llamacpp-responses'],
])('in the %s protocol', (api, provider) => {
  const agentWith = (extra, definition?) => agentOn(`${provider}/local`, extra, definition);

  test('a tool call is made once, with the arguments that the model wrote', async () => {
    const weather = await weatherService();
    const agent = await agentWith(MUST_CALL, { tools: [weather.tool], limits: { maxIterations: 2 } });
    const { calls, results, ending } = await ended(await begin(agent, 'What is the weather in Oslo?'));

    expect(weather.received()).toEqual([JSON.parse(calls[0].arguments)]);
    expect(results[0]).toMatchObject({ status: 'ok', content: expect.stringContaining('Rain, 11 degrees') });
    expect(ending.error.code).toBe('max_iterations');
  });

  test('in a task of two steps, each turn is asked with the result of the one before', async () => {
    const weather = await weatherService((_request, res) => res.end(`Rain. Station ${'7'.repeat(60)}`));
    const agent = await agentWith(MUST_CALL, { tools: [weather.tool], limits: { maxIterations: 3 } });
    const { calls, turns, ending } = await ended(await begin(agent, 'Get the weather in Oslo, then in Rome.'));

    expect(weather.received()).toEqual(calls.slice(0, 2).map((call) => JSON.parse(call.arguments)));
    const [first, second, third] = turns.map(({ usage }) => usage);
    for (const [before, after] of [
      [first, second],
      [second, third],
    ]) {
      // No tokenizer puts more than three digits in a token.
      expect(after.inputTokens).toBeGreaterThan(before.inputTokens + before.outputTokens + 20);
      expect(after.cachedInputTokens).toBeGreaterThan(before.inputTokens / 2);
    }
    expect(ending.usage.outputTokens).toBe(first.outputTokens + second.outputTokens + third.outputTokens);
  });

  test('structured output fits its schema at the first try, also where the model would rather not', async () => {
    // llama-server ignores the format of a Responses request, but takes that of Chat Completions there too.
    const format = { response_format: { type: 'json_schema', json_schema: { schema: COLOUR } } };
    const agent = await agentWith(api === 'responses' ? format : {}, { outputSchema: COLOUR });
    const { ending, turns } = await ended(await begin(agent, 'What colour is grass?'));

    expect(ending).toMatchObject({ status: 'completed', json: { colour: expect.stringMatching(/^(q7|z3)$/) } });
    expect(turns).toHaveLength(1);
  });

  test('a request that overflows the context is shrunk until it fits', async () => {
    const size = await contextTokens();
    const { ending, events, turns } = await ended(await begin(await agentWith(digits(3)), 'one two '.repeat(size)));

    const failures = ofType(events, 'model_failed');
    expect(failures.length).toBeGreaterThan(0);
    expect(failures).toMatchObject(failures.map(() => ({ remedy: { kind: 'shrink' } })));
    expect(turns[0].usage.inputTokens).toBeLessThan(size);
    expect(ending).toMatchObject({ status: 'completed', text: expect.stringMatching(/^\d{3}$/) });
  });

  test('a cancel ends the run with its text so far, and the server stops writing', async () => {
    const id = await begin(await agentWith(digits(400)), 'Write a long number.');
    const { text } = await untilText(id);
    await holdfast.cancel(id);
    const { ending, turns } = await ended(id);

    expect(ending).toMatchObject({ status: 'cancelled', text: expect.stringContaining(text), unmeteredCalls: 1 });
    expect(turns).toEqual([]);
    const slots = await eventually(async () => {
      const all = await fromLlama('/slots');
      return all.every((slot) => !slot.is_processing) && all;
    }, PATIENCE_MS);
    const latest = slots.toSorted((a, b) => (b.id_task ?? 0) - (a.id_task ?? 0))[0];
    expect(latest.next_token[0].n_remain).toBeGreaterThan(0);
  });

  test('a reply whose worker is killed is asked for again, and none of the lost text is in the answer', async () => {
    const id = await begin(await agentWith(digits(150)), 'Write a long number.');
    await untilText(id);
    await killWorker();
    await holdfast.keepRunning('worker', 1);
    const { ending, events } = await ended(id);

    expect(ofType(events, 'model_started')).toHaveLength(2);
    expect(ending).toMatchObject({ status: 'completed', recoveries: 1, text: expect.stringMatching(/^\d{150}$/) });
  });

  test('a payment whose worker is killed is not sent again, though the model asks for it again', async () => {
    const shop = await serviceWith('refund', 'Refunds an order.', oneOf('order', ['A1']), killWorker);
    const agent = await agentWith(MUST_CALL, { tools: [shop.tool], limits: { maxIterations: 3 } });
    const [worker] = await holdfast.keepRunning('worker', 1);
    const id = await begin(agent, 'Refund order A1.');
    await Promise.race([worker.exited, holdfast.result(id)]);
    await holdfast.keepRunning('worker', 1);
    const { ending, calls, results } = await ended(id);

    expect(results.slice(0, 2).map(({ status }) => status)).toEqual(['unknown', 'refused']);
    expect(shop.received()).toEqual([{ order: 'A1' }]);
    expect(ending.unknownCalls).toEqual([calls[0].id]);
  });

  test("the doctor finds the model, and the size of the server's context", async () => {
    const { stdout } = await holdfast.cli(['doctor', provider, '--json']);
    const [{ model, checks, usage }] = JSON.parse(stdout).models;
    const named = Object.fromEntries(checks.map((check) => [check.name, check]));

    expect(model).toBe(`${provider}/${(await fromLlama('/v1/models')).data[0].id}`);
    expect(named).toMatchObject({ reply: { status: 'ok' }, overflow: { status: 'ok' }, price: { status: 'ok' } });
    expect(named.context.advice).toContain(`"contextTokens":${await contextTokens()}`);
    expect(usage.costUsd).toBeGreaterThan(0);
  });
});

test("an answer that the server doesn't hold to its schema goes back to the model, and is never returned", async () => {
  const definition = { outputSchema: COLOUR, limits: { maxOutputRetries: 1 } };
  const agent = await agentOn('llamacpp-responses/local', digits(3), definition);
  const { ending, turns } = await ended(await begin(agent, 'What colour is grass?'));

  expect(turns.map(({ reply }) => reply.objection.by)).toEqual(['schema', 'schema']);
  expect(ending).toMatchObject({ status: 'errored', error: { code: 'invalid_output' } });
});

test('a transcript that outgrows the context is summarised, and the run goes on from the summary', async () => {
  const weather = await weatherService((_request, res) => res.end('Showers throughout the afternoon. '.repeat(10)));
  const agent = await agentOn('llamacpp/short', MUST_CALL, {
    tools: [weather.tool],
    compaction: { model: modelWith('llamacpp/local', { grammar: 'root ::= [A-Z] [a-z ,.]{20,60}' }) },
    limits: { maxIterations: 3 },
  });
  const { ending, events, turns } = await ended(await begin(agent, 'What is the weather in Oslo?'));

  const summaries = ofType(events, 'compaction_finished');
  expect(summaries[0].seq).toBeLessThan(turns.at(-1).seq);
  expect(ending.error.code).toBe('max_iterations');
  expect(ending.usage.inputTokens).toBe(
    [...turns, ...summaries].reduce((sum, { usage }) => sum + usage.inputTokens, 0),
  );
});

test('with maxConcurrent at 1, a run waits until the one before has let go of the model', async () => {
  const [long, short] = [await agentOn('llamacpp/limited', digits(400)), await agentOn('llamacpp/limited', digits(3))];
  const first = await begin(long, 'Write a long number.');
  await untilText(first);
  const second = await begin(short, 'Write a number.');
  await eventually(async () => (await holdfast.eventTypes(second)).includes('model_queued'));
  expect(await holdfast.eventTypes(second)).not.toContain('model_started');

  await holdfast.cancel(first);
  expect((await ended(second)).ending).toMatchObject({ status: 'completed', text: expect.stringMatching(/^\d{3}$/) });
});
