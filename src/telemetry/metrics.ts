import type * as prom from 'prom-client';
import type { Usage } from '../domain/cost/usage.js';
import { failure, finalStatus, outcome } from '../domain/log/ending.js';
import type { RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import { type ToolResult, toolResult } from '../domain/transcript/message.js';
import type { DeliveryRow } from '../store/collections.js';
import { type Attempt, STEPS } from './attempts.js';
import { Counter, Gauge, Histogram, Registry } from './prometheus.js';

const SECONDS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600];

/** Callers may name models, and so could add series without end. */
const MAX_MODELS = 100;

/** What this process has done. Nothing is counted by two processes, so sums over all of them are right. */
export class Metrics {
  readonly registry = new Registry();
  private readonly models = new Set<string>();

  private readonly started = this.counter('runs_started_total', 'Runs that were accepted');
  private readonly runs = this.counter('runs_total', 'Runs that ended', 'status', finalStatus.options);
  private readonly errors = this.counter('run_errors_total', 'Runs that errored', 'cause', failure.shape.code.options);
  private readonly outcomes = this.counter(
    'run_outcomes_total',
    'Runs that ended with an outcome; an errored one is a fail',
    'outcome',
    outcome.options,
  );
  private readonly runTime = this.histogram('run_duration_seconds', "From a run's acceptance to its ending");
  private readonly queueTime = this.histogram('queue_latency_seconds', "From a run's acceptance to its first step");
  private readonly stepTime = this.histogram('step_duration_seconds', 'Attempts at steps', ['step', 'result']);
  private readonly toolCalls = this.counter(
    'tool_calls_total',
    'Results of tool calls',
    'status',
    toolResult.shape.status.options,
  );
  private readonly recoveries = this.counter('recoveries_total', 'Steps taken over from a lost worker', 'step', STEPS);
  private readonly tokens = this.counter('tokens_total', 'Tokens, as providers report them', ['model', 'type']);
  private readonly cost = this.counter('cost_usd_total', 'The cost of model calls, where it is known', 'model');
  private readonly unpriced = this.counter('unpriced_calls_total', 'Model calls whose cost is unknown', 'model');
  private readonly webhookFailures = this.counter('webhook_failures_total', 'Attempts at a webhook that failed');
  private readonly webhooks = this.counter('webhooks_total', 'Webhooks delivered or given up', 'status', [
    'delivered',
    'failed',
  ]);
  private readonly responses = this.counter('http_responses_total', 'Answers of the API', 'status', [
    '2xx',
    '3xx',
    '4xx',
    '5xx',
  ]);

  constructor() {
    const registers = [this.registry];
    new Gauge({
      name: 'process_resident_memory_bytes',
      help: 'Resident memory',
      registers,
      collect() {
        this.set(process.memoryUsage.rss());
      },
    });
    new Counter({
      name: 'process_cpu_seconds_total',
      help: 'User and system CPU time',
      registers,
      collect() {
        const { user, system } = process.cpuUsage();
        this.reset();
        this.inc((user + system) / 1e6);
      },
    });
  }

  countEvent(event: RunEvent, state: RunState, ended: Attempt[]): void {
    for (const { step, claim, result } of ended) {
      if (result === 'lost') this.recoveries.inc({ step });
      else this.stepTime.observe({ step, result }, seconds(event.at - claim.at));
      if ('model' in claim && 'usage' in event && event.usage) this.countUsage(claim.model, event.usage);
    }
    // A wait behind the earlier runs of a thread is no sign of too few workers.
    if (event.type === 'thread_joined' || (event.seq === 2 && ('worker' in event || event.type === 'model_queued'))) {
      const inThreadMs = event.type === 'thread_joined' ? (event.queuedMs ?? 0) : 0;
      this.queueTime.observe(seconds(event.at - (state.createdAt ?? event.at) - inThreadMs));
    }
    if (event.type === 'run_created') this.started.inc();
    const toolStatus = toolStatusOf(event, state);
    if (toolStatus) this.toolCalls.inc({ status: toolStatus });
    if (event.type === 'run_ended') {
      const { status, error, outcome, durationMs } = event.ending;
      this.runs.inc({ status });
      this.runTime.observe(seconds(durationMs));
      if (error) this.errors.inc({ cause: error.code });
      if (outcome) this.outcomes.inc({ outcome });
    }
  }

  /** `status` is the webhook's after the attempt. */
  countWebhookAttempt(status: DeliveryRow['status']): void {
    if (status !== 'delivered') this.webhookFailures.inc();
    if (status !== 'pending') this.webhooks.inc({ status });
  }

  countResponse(statusCode: number): void {
    this.responses.inc({ status: `${Math.floor(statusCode / 100)}xx` });
  }

  private countUsage(name: string, usage: Usage): void {
    if (this.models.size < MAX_MODELS) this.models.add(name);
    const model = this.models.has(name) ? name : 'other';
    const {
      inputTokens: input,
      cachedInputTokens: cached_input,
      outputTokens: output,
      reasoningTokens: reasoning,
    } = usage;
    for (const [type, count] of Object.entries({ input, cached_input, output, reasoning })) {
      if (count && count > 0) this.tokens.inc({ model, type }, count);
    }
    if (usage.costUsd === null) this.unpriced.inc({ model });
    else this.cost.inc({ model }, Math.max(0, usage.costUsd));
  }

  /** A label's known `values` start at zero, since Prometheus sees no increase in a series that is born at one. */
  private counter(
    name: string,
    help: string,
    label: string | string[] = [],
    values: readonly string[] = [],
  ): prom.Counter {
    const counter = new Counter({
      name: `holdfast_${name}`,
      help,
      labelNames: [label].flat(),
      registers: [this.registry],
    });
    for (const value of values) counter.labels(value).inc(0);
    return counter;
  }

  private histogram(name: string, help: string, labelNames: string[] = []): prom.Histogram {
    return new Histogram({ name: `holdfast_${name}`, help, labelNames, buckets: SECONDS, registers: [this.registry] });
  }
}

/** An unknown outcome that is put to a person counts at once, so that an alert can fetch one, and not again if they leave it so. */
function toolStatusOf(event: RunEvent, state: RunState): ToolResult['status'] | undefined {
  if (event.type === 'wait_opened') return event.wait.kind === 'unknown' ? 'unknown' : undefined;
  if (event.type !== 'tool_finished') return undefined;
  const { kind, resolution } = state.waits.latestOf(event.callId) ?? {};
  const wasLeftUnknown = kind === 'unknown' && resolution && 'by' in resolution && resolution.decision === 'reject';
  return wasLeftUnknown ? undefined : event.result.status;
}

/** Two machines' clocks may make a short time negative. */
function seconds(ms: number): number {
  return Math.max(0, ms) / 1000;
}
