import type { Response } from 'express';
import { stringifyJson } from '../../../domain/json/json.js';
import type { SegmentBounds } from '../../../domain/public/segment.js';
import { problemOf } from '../../../http/errors.js';
import { EventStream } from '../../../http/event-stream.js';
import { renderError } from '../errors.js';
import { renderSegment } from './events.js';
import type { UntimedEvent } from './responses.js';
import type { StreamRequest } from './stream-context.js';

/** Whatever ends the stream, an event says so and `[DONE]` follows. None of it ends the run. */
export async function streamRun(
  res: Response,
  request: StreamRequest,
  bounds: SegmentBounds,
  released: AbortSignal,
): Promise<void> {
  const { api, run, body, taskId, agentKey } = request;
  const seconds = body.stream_timeout_seconds;
  const expiry = new AbortController();
  const timer = setTimeout(() => expiry.abort(), seconds * 1000);
  const signal = AbortSignal.any([released, expiry.signal]);
  const stream = new EventStream(res, signal);

  let last = '';
  try {
    for await (const data of renderSegment(request, api.runs.segment(run, bounds, signal))) await stream.send({ data });
  } catch (error) {
    if (res.closed) return;
    const advice = `The run goes on: send the request again with its Idempotency-Key, or read /v2/agents/${encodeURIComponent(agentKey)}/tasks/${taskId}`;
    const failure = (): UntimedEvent => {
      const { message, code } = renderError(problemOf(error, api, res));
      const cause = error === api.draining.reason ? `This server is stopping. ${advice}` : message;
      return { type: 'agents.error', data: { error: cause, code } };
    };
    const event: UntimedEvent = expiry.signal.aborted
      ? {
          type: 'agents.timeout',
          data: { message: `The stream reached stream_timeout_seconds (${seconds}). ${advice}` },
        }
      : failure();
    last = `data: ${stringifyJson({ ...event, timestamp: new Date().toISOString() })}\n\n`;
  } finally {
    clearTimeout(timer);
  }
  res.end(`${last}data: [DONE]\n\n`);
}
