import { expect, onTestFinished, test } from 'vitest';
import { HoldfastProcess } from '../../src/chaos/holdfast-process.js';
import { freePort } from '../../src/embedded/ports.js';
import { machineEnvironment, tempFolder } from '../support/environment.js';
import { loopbackServer } from '../support/loopback-server.js';
import { claude, text, use } from '../support/scripted-anthropic.js';
import { call, chunks, delta, refuse, say } from '../support/scripted-model.js';

const KEY = 'a-key-that-is-never-shown';

async function doctor(settings, ...args) {
  const child = new HoldfastProcess(['doctor', ...args], {
    env: { ...machineEnvironment(), ...settings },
    cwd: tempFolder(),
  });
  const code = await child.exited;
  expect(child.stdout + child.stderr).not.toContain(KEY);
  return { code, stdout: child.stdout, stderr: child.stderr };
}

/** One process for all the providers of a test. Gives each one's checks by their names. */
async function checksOf(settings, ...names) {
  const { code, stdout } = await doctor(settings, '--json', ...names);
  const byName = (checks) => Object.fromEntries(checks.map((check) => [check.name, check]));
  const { models } = JSON.parse(stdout);
  return { code, ...Object.fromEntries(models.map(({ model, checks }) => [model, byName(checks)])) };
}

function wellBehaved({ messages, tools }) {
  if (messages.at(-1).role === 'tool') return say('It is 17 degrees.');
  if (tools) return call('get_temperature', { city: 'Oslo' });
  return say(messages[0].content.includes('JSON') ? '{"capital":"Paris"}' : 'Green');
}

/** A Chat Completions server, which behaves well wherever `turnFor` gives no turn. */
async function provider(turnFor = (_body, _url) => undefined, models = [{ id: 'small' }]) {
  const server = await loopbackServer(({ url, body }, res) => {
    if (url === '/v1/models') return res.end(JSON.stringify({ data: models }));
    const request = JSON.parse(body || '{}');
    const usual = () => (url === '/v1/chat/completions' ? wellBehaved(request) : refuse(404, { message: 'Not Found' }));
    return (turnFor(request, url) ?? usual())(res);
  });
  onTestFinished(server.close);
  return { ...server, v1: `${server.url}/v1` };
}

const urlOf = async (...args) => (await provider(...args)).v1;
const failedWith = (advice) => ({ status: 'failed', advice: expect.stringContaining(advice) });
const warnedWith = (advice) => ({ status: 'warning', advice: expect.stringContaining(advice) });

test('a provider that works passes in four capped requests, and their cost is given', async () => {
  const openai = await provider(undefined, [{ id: 'another' }, { id: 'gpt-5.4-mini' }]);
  const overrides = { 'openai/*': { price: { input: 1, output: 10 }, contextTokens: 100_000 } };
  const { code, stdout, stderr } = await doctor({
    OPENAI_API_KEY: KEY,
    OPENAI_BASE_URL: openai.v1,
    HOLDFAST_MODEL_OVERRIDES: JSON.stringify(overrides),
  });

  expect(stderr).toContain('four short requests, of at most 2000 output tokens');
  expect(stdout).toBe(`
openai/gpt-5.4-mini (chat at ${openai.v1})
  [ok] reply: "Green"
  [ok] tool call: get_temperature {"city":"Oslo"}
  [ok] tool result: "It is 17 degrees."
  [ok] structured output: {"capital":"Paris"}
  [ok] context: 100000 tokens
  [ok] price: Known, so runs report their cost
  Spent: 4 requests, 400 tokens in and 40 out, $0.000800

No check failed.
`);
  expect(code).toBe(0);
  const posts = openai.requests.filter(({ method }) => method === 'POST');
  expect(posts.map(({ body }) => JSON.parse(body).max_completion_tokens)).toEqual([2000, 2000, 2000, 2000]);
});

test("Anthropic's protocol is checked too, on a model that the address lists", async () => {
  const { url } = await provider(({ messages, tools, system }, path) => {
    if (path !== '/v1/messages') return undefined;
    if (messages.length > 1) return claude([text('17 degrees')]);
    if (tools) return claude([use('toolu_1', 'get_temperature', { city: 'Oslo' })], { stop_reason: 'tool_use' });
    return claude([text(JSON.stringify(system).includes('JSON') ? '{"capital":"Paris"}' : 'Green')]);
  });
  const report = await checksOf({ ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: url });
  expect(report).toMatchObject({ code: 0, 'anthropic/small': { 'tool result': { status: 'ok' } } });
});

test('each provider that fails is told what to change, and stops no other', async () => {
  const always = (turn, models?) => urlOf(() => turn, models);
  const report = await checksOf({
    BAD_KEY_BASE_URL: await always(refuse(401, { message: `Incorrect API key: ${KEY}` })),
    BAD_KEY_API_KEY: KEY,
    NO_KEY_BASE_URL: await always(refuse(401), []),
    HOLDFAST_MODEL: 'typo/smal',
    TYPO_BASE_URL: await always(refuse(404, { message: 'The model `smal` does not exist' })),
    DOWN_BASE_URL: `http://127.0.0.1:${await freePort()}/v1`,
    BROKE_BASE_URL: await always(refuse(429, { message: 'No funds', code: 'insufficient_quota' })),
    BUSY_BASE_URL: await always(refuse(429)),
    FAULTY_BASE_URL: await always(refuse(503)),
    WEBSITE_BASE_URL: await always((res) => res.end('<html></html>'), []),
    SILENT_BASE_URL: await always(say('')),
    ENDLESS_BASE_URL: await always(chunks(delta({ content: 'and' }, 'length'))),
    AZURE_BASE_URL: await always(refuse(404, { message: 'The API deployment does not exist' })),
    AZURE_API_KEY: KEY,
    ANTHROPIC_VERTEX_PROJECT_ID: 'our-project',
    FINE_BASE_URL: await urlOf(),
  });

  expect(report).toMatchObject({
    code: 1,
    'bad-key/small': { reply: failedWith('Check that BAD_KEY_API_KEY is current') },
    'no-key/default': { reply: failedWith('Set NO_KEY_API_KEY') },
    'typo/smal': { reply: failedWith('It lists typo/small.') },
    'down/default': { reply: failedWith('Start the server at') },
    'broke/small': { reply: failedWith('Add credit') },
    'busy/small': { reply: failedWith('Wait and try again') },
    'faulty/small': { reply: failedWith('status page') },
    'website/default': { reply: failedWith("If that variable is another program's") },
    'silent/small': { reply: failedWith('instruction-tuned') },
    'endless/small': { reply: failedWith('can end a short reply') },
    'azure/default': { reply: failedWith('holdfast doctor azure/<model>') },
    vertex: { settings: { status: 'failed', detail: expect.stringContaining('holdfast doctor vertex/<model>') } },
    'fine/small': { 'structured output': { status: 'ok' } },
  });
  expect(Object.keys(report['bad-key/small'])).toEqual(['reply']);
});

test("a cloud's refusal points to its own settings", async () => {
  const { url } = await provider(() => (res) => res.writeHead(403).end(JSON.stringify({ message: `Bad key ${KEY}` })));
  const settings = { BEDROCK_REGION: 'eu-west-1', AWS_BEARER_TOKEN_BEDROCK: KEY, ANTHROPIC_BEDROCK_BASE_URL: url };
  const model = 'bedrock/global.anthropic.claude-sonnet-5-5';
  expect((await checksOf(settings, model))[model].reply).toMatchObject(failedWith('the region (eu-west-1)'));
});

test('a wrong protocol, path or field is mended by a setting that has been tried', async () => {
  const { url, v1 } = await provider();
  const noOldField = refuse(400, { message: "Unsupported parameter: 'max_tokens'" });
  const report = await checksOf({
    CHAT_BASE_URL: v1,
    CHAT_API: 'responses',
    BARE_BASE_URL: url,
    WHOLE_BASE_URL: `${v1}/chat/completions`,
    FIELD_BASE_URL: await urlOf(({ max_tokens }) => max_tokens && noOldField),
    OTHER_BASE_URL: await urlOf(() => refuse(404, { message: 'Not Found' })),
  });

  expect(report).toMatchObject({
    'chat/small': { reply: failedWith('Set CHAT_API=chat.') },
    'bare/default': { reply: failedWith(`Set BARE_BASE_URL=${v1}.`) },
    'whole/default': { reply: failedWith(`Set WHOLE_BASE_URL=${v1}.`) },
    'field/small': { reply: failedWith('Set FIELD_MAX_TOKENS_FIELD=max_completion_tokens.') },
    'other/small': { reply: failedWith("doesn't take this request in the chat protocol") },
  });
});

test('a model that is poor at tools or JSON is found out', async () => {
  const withTools = (turn) => urlOf(({ tools }) => tools && turn);
  const report = await checksOf({
    LLAMACPP_BASE_URL: await withTools(say('It is cold.')),
    VLLM_BASE_URL: await withTools(refuse(400, { message: '"auto" tool choice requires a parser' })),
    SLOPPY_BASE_URL: await withTools(call('get_temperature', { town: 'Oslo' })),
    LOOPING_BASE_URL: await withTools(call('get_temperature', { city: 'Oslo' })),
    PROSE_BASE_URL: await urlOf(({ response_format }) => response_format && say('Paris')),
    PLAIN_BASE_URL: await urlOf(
      ({ response_format }) => response_format && refuse(400, { message: 'response_format' }),
    ),
  });

  expect(report).toMatchObject({
    'llamacpp/small': { 'tool call': failedWith('--jinja'), 'structured output': { status: 'ok' } },
    'vllm/small': { 'tool call': failedWith('--enable-auto-tool-choice') },
    'sloppy/small': { 'tool call': failedWith('trained to call tools') },
    'looping/small': { 'tool result': warnedWith('larger model') },
    'prose/small': { 'structured output': failedWith('outputSchema') },
    'plain/small': { 'structured output': { status: 'ok', detail: expect.stringContaining('no JSON mode') } },
  });
});

test('an unknown context or price is a warning, whose advice can be pasted', async () => {
  const overflow = refuse(400, { message: 'maximum context length is 9000 tokens' });
  const settings = {
    UNSIZED_BASE_URL: await urlOf(undefined, [{ id: 'text-embedding' }, { id: 'small' }]),
    VLLM_BASE_URL: await urlOf(
      ({ messages }) => (messages[1].content.length > 36_000 ? overflow : undefined),
      [{ id: 'small', max_model_len: 9000 }],
    ),
    CUTTING_BASE_URL: await urlOf(undefined, [{ id: 'small', meta: { n_ctx: 4096 } }]),
    UNMETERED_BASE_URL: await urlOf(({ tools }) => (tools ? undefined : say('{"capital":"Paris"}', null))),
  };
  const report = await checksOf(settings);
  expect(report).toMatchObject({
    code: 0,
    'unsized/small': { context: warnedWith("the model's own figure"), price: warnedWith('"price"') },
    'vllm/small': { overflow: { status: 'ok' }, context: warnedWith('"contextTokens":9000') },
    'cutting/small': { overflow: warnedWith('"contextTokens":4096') },
    'unmetered/small': { price: warnedWith('report usage') },
  });
  expect(report['unsized/small']).not.toHaveProperty('overflow');

  const HOLDFAST_MODEL_OVERRIDES = /\{.*\}/.exec(report['vllm/small'].context.advice)[0];
  const mended = await checksOf({ ...settings, HOLDFAST_MODEL_OVERRIDES }, 'vllm');
  expect(mended).toEqual({
    code: 0,
    'vllm/small': expect.objectContaining({ context: { name: 'context', status: 'ok', detail: '9000 tokens' } }),
  });
});

test('no key or terminal control that a model repeats is printed', async () => {
  const ECHO_BASE_URL = await urlOf(() => say(`\u001b[2J${'x'.repeat(270)} ${KEY}`));
  const { stdout } = await doctor({ ECHO_BASE_URL, ECHO_API_KEY: KEY });
  expect(stdout).toContain('xxx');
  expect(stdout).not.toContain('\u001b');
  expect(stdout).not.toContain(KEY.slice(0, 5));
});

test.each([
  [[], 'No model provider is set up'],
  [['demo'], '"demo" is neither'],
  [['Open AI'], '"Open AI" is neither'],
  [['groq'], 'needs GROQ_API_KEY'],
  [['nobody/x'], 'set NOBODY_BASE_URL'],
])('with nothing set up, `doctor %s` fails and says why', async (args, cause) => {
  const { code, stdout, stderr } = await doctor({}, ...args);
  expect(stdout + stderr).toContain(cause);
  expect(code).toBe(1);
});
