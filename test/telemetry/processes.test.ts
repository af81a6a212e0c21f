import { readFileSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFailed, test } from 'vitest';
import { parse } from 'yaml';
import { eventually } from '../support/environment.js';
import { trap } from '../support/faults.js';
import { request } from '../support/http-client.js';
import { ADMIN_KEY, Installation } from '../support/installation.js';
import { loopbackServer } from '../support/loopback-server.js';
import { byTurn, call, judge, refuse, say, stall } from '../support/scripted-model.js';
import { triggerClient } from '../trigger/client.js';
import { receiver } from '../trigger/receiver.js';

/* An API process and a worker, apart, with a collector of OTLP that keeps what it is sent. */

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
const CALLER_SPAN = 'b7ad6b7169203331';

let holdfast;
let collector;
let api;
let workerUrl;

async function startWorker(settings?) {
  const { stdout } = await holdfast.start('worker', { WORKER_PORT: '0', ...settings });
  workerUrl = /(http\S+)\/metrics/.exec(stdout)[1];
}

beforeAll(async () => {
  collector = await loopbackServer((_request, res) => res.setHeader('Content-Type', 'application/json').end('{}'));
  holdfast = await Installation.create({
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_BSP_SCHEDULE_DELAY: '20',
    LOG_LEVEL: 'debug',
    HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'openai/priced': { price: { input: 1000, output: 2000 } } }),
  });
  [api] = await Promise.all([holdfast.start('api'), startWorker()]);
});
beforeEach(() => onTestFailed(() => holdfast.showOutput()));
afterEach(() => holdfast.model.verify());
afterAll(async () => {
  await holdfast?.close();
  await collector?.close();
});

const pageOf = async (url) => (await request(`${url}/metrics`, ADMIN_KEY)).text();

/** Each series, summed over both processes. */
async function scrape() {
  const sums = {};
  for (const page of await Promise.all([holdfast.url, workerUrl].map(pageOf))) {
    for (const [, series, value] of page.matchAll(/^holdfast_(\S+) (\S+)$/gm))
      sums[series] = (sums[series] ?? 0) + Number(value);
  }
  return sums;
}

function allSpans() {
  return collector.requests
    .filter(({ body }) => body)
    .flatMap(({ body }) => JSON.parse(body).resourceSpans)
    .flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans))
    .map(({ attributes, ...span }) => ({
      ...span,
      ...Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
    }));
}

/** The names of the spans under a span, in the order of their starts, each with its error and its own tree. */
function treeUnder(spans, spanId) {
  return spans
    .filter(({ parentSpanId }) => parentSpanId === spanId)
    .sort((a, b) => Number(BigInt(a.startTimeUnixNano) - BigInt(b.startTimeUnixNano)))
    .flatMap((span) => [
      [span.name, span['error.type']].filter(Boolean).join(': '),
      ...treeUnder(spans, span.spanId).map((line) => `  ${line}`),
    ]);
}

const linesOf = ({ stderr }) => (stderr.match(/^\{.*\n/gm) ?? []).map((line) => JSON.parse(line));

test('metrics take the admin key, on either port', async () => {
  for (const url of [holdfast.url, workerUrl]) {
    for (const key of [undefined, holdfast.key]) expect((await request(`${url}/metrics`, key)).status).toBe(401);
    expect((await request(`${url}/metrics`, ADMIN_KEY)).headers.get('content-type')).toMatch(
      /^text\/plain; version=0.0.4/,
    );
  }
});

test('each run, attempt, token and webhook is counted once, by whichever process wrote it', async () => {
  const { tool } = await holdfast.service();
  const script = holdfast.model.named('priced', refuse(500), call('act'), say('Done.'), judge('partial'));
  const { slug } = await holdfast.agent(script, { tools: [tool], evaluation: {} });
  const hook = await receiver(holdfast, 503, 204);
  await hook.delivered(await triggerClient(holdfast).begin({ appId: slug, webhookUrl: hook.webhookUrl }));

  const stalled = holdfast.model.named('stalled', stall());
  const runId = await (await holdfast.agent(stalled)).begin();
  await eventually(
    async () => (await scrape())['unfinished_runs{status="running"}'] === 1 && stalled.requests.length > 0,
  );
  await Promise.all([holdfast.cancel(runId), holdfast.cancel(runId)]);

  expect(await scrape()).toMatchObject({
    runs_started_total: 2,
    'runs_total{status="completed"}': 1,
    'runs_total{status="cancelled"}': 1,
    'runs_total{status="errored"}': 0,
    'run_outcomes_total{outcome="partial"}': 1,
    run_duration_seconds_count: 2,
    queue_latency_seconds_count: 2,
    'step_duration_seconds_count{step="model",result="failed"}': 1,
    'step_duration_seconds_count{step="model",result="ok"}': 2,
    'step_duration_seconds_count{step="model",result="cut_off"}': 1,
    'step_duration_seconds_count{step="tool",result="ok"}': 1,
    'step_duration_seconds_count{step="evaluation",result="ok"}': 1,
    'tool_calls_total{status="ok"}': 1,
    'tokens_total{model="openai/priced",type="input"}': 300,
    'tokens_total{model="openai/priced",type="output"}': 30,
    'cost_usd_total{model="openai/priced"}': expect.closeTo(0.36),
    'recoveries_total{step="model"}': 0,
    webhook_failures_total: 1,
    'webhooks_total{status="delivered"}': 1,
    ready: 1,
    schedules_failing: 0,
  });
  await eventually(async () => (await scrape()).workers === 1);
});

test('spans hold no content by default', async () => {
  const { tool } = await holdfast.service((_request, res) => res.end('Zanzibar'));
  const script = holdfast.model.script(
    call('act', { note: 'Zanzibar' }),
    say('Zanzibar'),
    refuse(400, { message: 'Zanzibar' }),
  );
  const agent = await holdfast.agent(script, { instructions: 'Think of Zanzibar.', tools: [tool] });
  const ids = [(await agent.run()).id, (await agent.run()).id];
  const ofRuns = () => allSpans().filter((span) => ids.includes(span['holdfast.run.id']));
  await eventually(() => ofRuns().length === 8);
  expect(
    ofRuns()
      .flatMap((span) => span['error.type'] ?? [])
      .sort(),
  ).toEqual(expect.arrayContaining(['model_error', 'model_failed']));
  expect(JSON.stringify(allSpans())).not.toContain('Zanzibar');
});

test('an unknown outcome is counted while it waits for a person, and only once', async () => {
  const { tool } = await holdfast.service((_request, res) => res.destroy(), { onUnknown: 'ask' });
  const runId = await (
    await holdfast.agent(holdfast.model.script(call('act'), say('Done.')), { tools: [tool] })
  ).begin();
  const path = `/runs/${runId}/approvals`;
  const { id } = await eventually(async () => (await holdfast.admin('GET', path)).body.approvals[0]);
  const counted = async () => (await scrape())['tool_calls_total{status="unknown"}'];
  await eventually(async () => (await counted()) === 1);
  await holdfast.admin('POST', `${path}/${id}`, { decision: 'reject' });
  await holdfast.result(runId);
  expect(await counted()).toBe(1);
});

test("a reading of the admin API is traced only as part of its caller's trace", async () => {
  const traceId = 'a'.repeat(32);
  const read = (headers) =>
    request(`${holdfast.url}/admin/v1/workers`, ADMIN_KEY, { headers }).then((res) => res.text());
  await read({});
  await read({ traceparent: `00-${traceId}-${CALLER_SPAN}-01` });
  await eventually(() => allSpans().some((span) => span.traceId === traceId));
  expect(allSpans().filter(({ name }) => name === 'GET /admin/v1/workers')).toMatchObject([{ traceId }]);
});

test('the alert rules and the docs name only metrics, and values of labels, that exist', async () => {
  const page = await pageOf(holdfast.url);
  const served = [...page.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  const documented = readFileSync('docs/telemetry.md', 'utf8').match(/\b(holdfast|process)_\w+/g);
  expect(new Set(documented)).toEqual(new Set(served));

  const { rules } = parse(readFileSync('deploy/alerts.yml', 'utf8')).groups[0];
  const selectors = rules.flatMap(({ expr }) => [...expr.matchAll(/(holdfast_\w+)(?:\{(\w+)=~?"(.+?)"\})?/g)]);
  const series = selectors.flatMap(
    ([, name, label, values]) => values?.split('|').map((value) => `${name}{${label}="${value}"}`) ?? name,
  );
  expect(series.length).toBeGreaterThan(rules.length);
  const both = page + (await pageOf(workerUrl));
  expect(series.filter((one) => !both.includes(`\n${one} `) && !both.includes(`\n${one}{`))).toEqual([]);
});

test('lines of the log name their request and their run, and no key however it was sent', async () => {
  const agent = await holdfast.agent(holdfast.model.script(say('Done.')));
  const response = await agent.invoke({ headers: { 'X-Request-Id': 'from-the-proxy' } });
  const { id: runId } = await response.json();
  expect(response.headers.get('x-request-id')).toBe('from-the-proxy');

  const keys = [holdfast.key, ADMIN_KEY, 'sk-test-key'];
  for (const key of keys) {
    await holdfast.fetch(`/v1/runs/${key}?api_key=${key}`, { key, headers: { 'X-Api-Key': key, 'X-Request-Id': key } });
  }
  const last = (await holdfast.fetch('/nowhere', { headers: { 'X-Request-Id': 'not a token' } })).headers.get(
    'x-request-id',
  );
  expect(last).toMatch(/^[\da-f-]{36}$/);
  await api.printed(new RegExp(last));

  const all = () => holdfast.processes.flatMap(linesOf);
  await eventually(() => all().some((line) => line.runId === runId && line.msg === 'A run ended'));
  expect(all()).toContainEqual(
    expect.objectContaining({ requestId: 'from-the-proxy', runId, method: 'POST', status: 200 }),
  );
  expect(all().filter(({ path }) => path?.startsWith('/v1/runs/['))).toHaveLength(keys.length);
  for (const key of keys) expect(holdfast.processes.map(({ stderr }) => stderr).join()).not.toContain(key);
});

test("one trace holds a request, its run and a sub-agent's, through a worker's crash, with content if asked", async () => {
  const helper = await holdfast.agent(holdfast.model.always(say('Helped.'), 'helper'));
  const { tool } = await holdfast.service();
  const turns = byTurn(
    call('act', { note: 'Zanzibar' }),
    call('call_sub_agent', { agent_key: helper.slug, input: 'Help.' }),
    say('Done.'),
  );
  const agent = await holdfast.agent(holdfast.model.always(turns, 'lead'), {
    tools: [tool],
    team: [{ agent: helper.slug }],
  });

  const crash = trap(holdfast, 'model:answered', 'SIGKILL');
  const result = agent.invoke({ headers: { traceparent: `00-${TRACE_ID}-${CALLER_SPAN}-01` } });
  await crash;
  await startWorker({ OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: 'true' });
  const { id: runId } = await (await result).json();

  const ofTrace = () => allSpans().filter(({ traceId }) => traceId === TRACE_ID);
  const spans = await eventually(() => ofTrace().length >= 10 && ofTrace());
  expect(treeUnder(spans, CALLER_SPAN)).toEqual([
    'POST /v1/invoke/:id',
    `  invoke_agent ${agent.slug}`,
    '    chat lead: worker_lost',
    '    chat lead',
    '    execute_tool act',
    '    chat lead',
    '    execute_tool call_sub_agent',
    `    invoke_agent ${helper.slug}`,
    '      chat helper',
    '    chat lead',
  ]);
  expect(spans.find(({ name }) => name === 'chat helper')).toMatchObject({
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': 'openai',
    'gen_ai.request.model': 'helper',
    'gen_ai.usage.input_tokens': 100,
    'gen_ai.usage.output_tokens': 10,
    'gen_ai.output.messages': expect.stringContaining('Helped.'),
  });
  expect(spans.find(({ name }) => name === 'execute_tool act')).toMatchObject({
    'holdfast.run.id': runId,
    'gen_ai.tool.name': 'act',
    'gen_ai.tool.call.arguments': '{"note":"Zanzibar"}',
  });
  expect(await scrape()).toMatchObject({ 'recoveries_total{step="model"}': 1, 'recoveries_total{step="tool"}': 0 });
});
