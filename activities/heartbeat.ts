import { Context } from '@temporalio/activity';
import { HEARTBEATS_TO_TIMEOUT } from '../src/domain/log/step.js';

/**
 * Keeps the current activity alive while `work` runs. It goes by a timer, since a silent model or a slow tool is no sign
 * of a dead worker. The workflow has chosen how often, with the timeout.
 */
export async function withHeartbeat<T>(work: () => Promise<T>, details?: () => unknown): Promise<T> {
  const activity = Context.current();
  const everyMs = (activity.info.heartbeatTimeoutMs ?? 3_000) / HEARTBEATS_TO_TIMEOUT;
  const timer = setInterval(() => activity.heartbeat(details?.()), everyMs);
  return work().finally(() => clearInterval(timer));
}
