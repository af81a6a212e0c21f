import type { Response } from 'express';
import { stringifyJson } from '../../../domain/json/json.js';
import { problemOf } from '../../../http/errors.js';
import { EventStream } from '../../../http/event-stream.js';
import { renderError } from '../errors.js';
import { narrate } from './narrate.js';
import type { News } from './responses.js';
import type { Telling } from './telling.js';

/** Whatever ends the stream, an event says so and `[DONE]` follows. None of it ends the run. */
export async function streamRun(
  res: Response,
  telling: Telling,
  afterSeq: number,
  released: AbortSignal,
): Promise<void> {
  const { context, body, taskId, agentKey } = telling;
  const seconds = body.stream_timeout_seconds;
  const expiry = new AbortController();
  const timer = setTimeout(() => expiry.abort(), seconds * 1000);
  const signal = AbortSignal.any([released, expiry.signal]);
  const stream = new EventStream(res, signal);

  let last = '';
  try {
    for await (const data of narrate(telling, afterSeq, signal)) await stream.send({ data });
  } catch (error) {
    if (res.closed) return;
    const advice = `The run goes on: send the request again with its Idempotency-Key, or read /v2/agents/${encodeURIComponent(agentKey)}/tasks/${taskId}`;
    const failure = (): News => {
      const { message, code } = renderError(problemOf(error, context, res));
      const cause = error === context.draining.reason ? `This server is stopping. ${advice}` : message;
      return { type: 'agents.error', data: { error: cause, code } };
    };
    const news: News = expiry.signal.aborted
      ? {
          type: 'agents.timeout',
          data: { message: `The stream reached stream_timeout_seconds (${seconds}). ${advice}` },
        }
      : failure();
    last = `data: ${stringifyJson({ ...news, timestamp: new Date().toISOString() })}\n\n`;
  } finally {
    clearTimeout(timer);
  }
  res.end(`${last}data: [DONE]\n\n`);
}
