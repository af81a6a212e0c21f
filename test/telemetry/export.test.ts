import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { traceSettingsOf } from '../../src/config/telemetry-settings.js';
import { NO_USAGE } from '../../src/domain/cost/usage.js';
import { RunState } from '../../src/domain/log/run-state.js';
import { Metrics } from '../../src/telemetry/metrics.js';
import { Tracing } from '../../src/telemetry/tracing.js';
import { loopbackServer } from '../support/loopback-server.js';

const ENDPOINT = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://collector:4318' };

test.each([
  [{}, undefined],
  [ENDPOINT, 'http/protobuf'],
  [{ OTEL_TRACES_EXPORTER: 'otlp', OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, 'grpc'],
  [{ ...ENDPOINT, OTEL_TRACES_EXPORTER: 'none' }, undefined],
  [{ ...ENDPOINT, OTEL_SDK_DISABLED: 'true' }, undefined],
])('with %o, traces go by %s', (environment, protocol) => {
  expect(traceSettingsOf(readSettings(environment))?.protocol).toBe(protocol);
});

test('OpenTelemetry is loaded only once a collector is named', async () => {
  const code = `
    const isLoaded = () => Object.keys(require.cache).some((path) => path.includes('@opentelemetry'));
    (async () => {
      await Promise.all(['server', 'node', 'api-role', 'worker-role'].map((name) => import('./dist/src/server/' + name + '.js')));
      const { openTelemetry } = await import('./dist/src/telemetry/telemetry.js');
      for (const traces of [undefined, { protocol: 'http/json' }]) await openTelemetry(traces, console).then(() => console.log(isLoaded()));
    })();`;
  expect((await promisify(execFile)(process.execPath, ['-e', code])).stdout).toBe('false\ntrue\n');
});

test("spans go as protobuf with the operator's headers and name, the last of them as the process stops", async () => {
  const collector = await loopbackServer((_request, res) => res.end());
  onTestFinished(() => collector.close());
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('OTEL_EXPORTER_OTLP_ENDPOINT', collector.url);
  vi.stubEnv('OTEL_EXPORTER_OTLP_HEADERS', 'x-team=ours');
  vi.stubEnv('OTEL_SERVICE_NAME', 'our-agents');

  const tracing = await Tracing.open({ protocol: 'http/protobuf', capturesContent: false }, console);
  const plan = { agent: { slug: 'digest' }, model: 'demo', trace: tracing.placeRun() };
  const ending = { status: 'completed', usage: NO_USAGE };
  tracing.traceEvent({ type: 'run_ended', at: 2, ending }, { runId: 'run', createdAt: 1, plan }, []);
  await tracing.close();
  expect(collector.requests).toMatchObject([
    {
      url: '/v1/traces',
      headers: { 'content-type': 'application/x-protobuf', 'x-team': 'ours' },
      body: expect.stringMatching(/our-agents.*invoke_agent digest/s),
    },
  ]);
});

test('callers who name ever new models add only so many series', async () => {
  const metrics = new Metrics();
  for (let number = 0; number < 150; number++) {
    const attempt = { step: 'model', result: 'ok', claim: { at: 0, model: `openai/model-${number}` } };
    metrics.countEvent({ type: 'model_finished', at: 1, usage: { ...NO_USAGE, costUsd: 1 } }, new RunState(), [
      attempt,
    ]);
  }
  const series = (await metrics.registry.metrics()).match(/^holdfast_cost_usd_total.*/gm);
  expect(series).toHaveLength(101);
  expect(series.at(-1)).toBe('holdfast_cost_usd_total{model="other"} 50');
});
