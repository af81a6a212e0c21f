import { AsyncLocalStorage } from 'node:async_hooks';
import {
  type Context,
  DiagLogLevel,
  defaultTextMapGetter,
  diag,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { setGlobalErrorHandler, W3CTraceContextPropagator } from '@opentelemetry/core';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  RandomIdGenerator,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import type { Request, RequestHandler } from 'express';
import type { Logger } from 'pino';
import { packageVersion } from '../config/package.js';
import type { TraceSettings } from '../config/telemetry-settings.js';
import { rootCauseOf } from '../domain/errors.js';
import type { RunEvent, RunTrace } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import type { Attempt } from './attempts.js';
import { describeAttempt, describeRun, type SpanFacts } from './gen-ai.js';

const EXPORTERS: Record<TraceSettings['protocol'], () => Promise<{ OTLPTraceExporter: new () => SpanExporter }>> = {
  'http/protobuf': () => import('@opentelemetry/exporter-trace-otlp-proto'),
  'http/json': () => import('@opentelemetry/exporter-trace-otlp-http'),
  grpc: () => import('@opentelemetry/exporter-trace-otlp-grpc'),
};

/** What probes, scrapers and browsers ask for all day. */
const UNTRACED = /^\/(healthz|readyz|metrics|console)\b/;

/** An open console reads the admin API every second or so, and each reading would be a trace of its own. */
function isUntraced({ method, path, headers }: Request): boolean {
  return UNTRACED.test(path) || (method === 'GET' && path.startsWith('/admin/') && !headers.traceparent);
}

const COMPLAIN_EVERY_MS = 60_000;

/**
 * Traces requests and runs. A run's place in its trace is fixed in its plan, and each of its spans is made from the log by
 * whoever writes the event that ends it. So no span is ever held open by a process that may die, and Temporal has no part.
 */
export class Tracing {
  private readonly provider: BasicTracerProvider;
  private readonly tracer: Tracer;
  private readonly requests = new AsyncLocalStorage<Context>();
  /** The ids that the next span is to have, where they were drawn long ago. */
  private drawn: RunTrace | undefined;

  static async open(settings: TraceSettings, logger: Logger): Promise<Tracing> {
    let complainedAt = 0;
    const complain = (error: unknown): void => {
      if (Date.now() - complainedAt < COMPLAIN_EVERY_MS) return;
      complainedAt = Date.now();
      logger.warn(`Traces are not being exported as they should: ${rootCauseOf(error)}`);
    };
    const ignore = (): void => undefined;
    setGlobalErrorHandler(complain);
    diag.setLogger(
      { error: complain, warn: complain, info: ignore, debug: ignore, verbose: ignore },
      DiagLogLevel.WARN,
    );
    const { OTLPTraceExporter } = await EXPORTERS[settings.protocol]();
    return new Tracing(new OTLPTraceExporter(), settings.capturesContent);
  }

  private constructor(
    exporter: SpanExporter,
    private readonly capturesContent: boolean,
  ) {
    const random = new RandomIdGenerator();
    const service = { 'service.name': 'holdfast', 'service.version': packageVersion(), 'process.pid': process.pid };
    this.provider = new BasicTracerProvider({
      resource: defaultResource()
        .merge(resourceFromAttributes(service))
        .merge(detectResources({ detectors: [envDetector] })),
      spanProcessors: [new BatchSpanProcessor(exporter)],
      idGenerator: {
        generateTraceId: () => this.drawn?.traceId ?? random.generateTraceId(),
        generateSpanId: () => this.drawn?.spanId ?? random.generateSpanId(),
      },
    });
    this.tracer = this.provider.getTracer('holdfast', packageVersion());
  }

  /** Gives each request a span, under the caller's `traceparent` if it sends one. */
  readonly middleware: RequestHandler = (req, res, next) => {
    if (isUntraced(req)) return next();
    const caller = new W3CTraceContextPropagator().extract(ROOT_CONTEXT, req.headers, defaultTextMapGetter);
    const { method, path } = req;
    const span = this.tracer.startSpan(method, { kind: SpanKind.SERVER }, caller);
    res.locals.traceId = span.spanContext().traceId;
    res.once('close', () => {
      const route = req.route && routeOf(path, req.route.path);
      if (route) span.updateName(`${method} ${route}`);
      span.setAttributes({
        'http.request.method': method,
        'http.route': route,
        'http.response.status_code': res.headersSent ? res.statusCode : undefined,
        'holdfast.request.id': res.get('X-Request-Id'),
        'holdfast.run.id': res.get('X-Run-Id'),
      });
      finish(span, res.statusCode >= 500 ? String(res.statusCode) : undefined, Date.now());
    });
    this.requests.run(trace.setSpan(caller, span), next);
  };

  /**
   * Draws the ids of a new run's span: under the run `above`, else under the request at hand, else in a trace of its own.
   * Gives nothing if the sampler declines it.
   */
  placeRun(above?: RunTrace): RunTrace | undefined {
    const parent = above ? contextOf(above.traceId, above.spanId) : (this.requests.getStore() ?? ROOT_CONTEXT);
    // It is never ended, and so never exported.
    const span = this.tracer.startSpan('invoke_agent', {}, parent);
    const { traceId, spanId } = span.spanContext();
    return span.isRecording() ? { traceId, spanId, parentId: trace.getSpanContext(parent)?.spanId } : undefined;
  }

  traceEvent(event: RunEvent, state: RunState, ended: Attempt[]): void {
    const { createdAt, runId } = state;
    const place = createdAt === undefined ? undefined : state.plan.trace;
    if (!place) return;
    const { traceId, spanId, parentId } = place;
    for (const attempt of ended) {
      const facts = describeAttempt(attempt, event, state);
      this.emit(facts, runId, contextOf(traceId, spanId), attempt.claim.at, event.at);
    }
    if (event.type !== 'run_ended') return;
    this.drawn = place;
    try {
      const parent = parentId ? contextOf(traceId, parentId) : ROOT_CONTEXT;
      this.emit(describeRun(state, event.ending), runId, parent, createdAt, event.at);
    } finally {
      this.drawn = undefined;
    }
  }

  /** Sends the spans that are still waiting for their batch. */
  close(): Promise<void> {
    return this.provider.shutdown();
  }

  private emit(facts: SpanFacts, runId: string, parent: Context, startTime: number | undefined, endTime: number): void {
    const attributes = {
      ...facts.attributes,
      'holdfast.run.id': runId,
      ...(this.capturesContent && facts.content?.()),
    };
    const kind = facts.isClient ? SpanKind.CLIENT : SpanKind.INTERNAL;
    finish(
      this.tracer.startSpan(facts.name, { kind, attributes, startTime }, parent),
      facts.errorType,
      Math.max(endTime, startTime ?? 0),
    );
  }
}

function contextOf(traceId: string, spanId: string): Context {
  return trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: 1, isRemote: true });
}

function finish(span: Span, errorType: string | undefined, endTime: number): void {
  if (errorType) span.setAttribute('error.type', errorType).setStatus({ code: SpanStatusCode.ERROR });
  span.end(endTime);
}

/** Express knows only the last router's part of the pattern. The path has the rest, where an app's id may stand. */
function routeOf(path: string, pattern: unknown): string {
  const segmentsOf = (text: string): string[] => text.split('/').filter(Boolean);
  const [all, own] = [segmentsOf(path), segmentsOf(String([pattern].flat()[0]))];
  const mount = all
    .slice(0, Math.max(0, all.length - own.length))
    .map((part, at) => (all[at - 1] === 'apps' ? ':appId' : part));
  return `/${[...mount, ...own].join('/')}`;
}
