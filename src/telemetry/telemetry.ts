import type { Logger } from 'pino';
import type { TraceSettings } from '../config/telemetry-settings.js';
import type { StoreObserver } from '../store/store.js';
import { AttemptReader } from './attempts.js';
import { Metrics } from './metrics.js';
import type { Tracing } from './tracing.js';

export interface Telemetry {
  metrics: Metrics;
  /** Absent, and never loaded, unless the settings name a collector. */
  tracing: Tracing | undefined;
  observer: StoreObserver;
}

export async function openTelemetry(traces: TraceSettings | undefined, logger: Logger): Promise<Telemetry> {
  const metrics = new Metrics();
  const tracing = traces && (await (await import('./tracing.js')).Tracing.open(traces, logger));
  const attempts = new AttemptReader();
  const observer: StoreObserver = {
    webhookAttempted: (status) => metrics.countWebhookAttempt(status),
    eventWritten(event, state, closedClaims) {
      if (event.type === 'text_delta') return;
      const { runId } = state;
      // The event is stored, and its writer must go on even if it can't be counted.
      try {
        const ended = attempts.endedBy(event, closedClaims);
        metrics.countEvent(event, state, ended);
        tracing?.traceEvent(event, state, ended);
        for (const { step, claim, result } of ended) {
          if (result === 'lost')
            logger.warn({ runId, step, worker: claim.worker }, 'A step was taken over from a lost worker');
        }
      } catch (err) {
        logger.error({ runId, err }, 'An event could not be counted or traced');
      }
    },
  };
  return { metrics, tracing, observer };
}
