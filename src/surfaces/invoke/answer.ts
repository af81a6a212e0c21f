import type { Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { EventStream } from '../../http/event-stream.js';
import type { RunRecord } from '../../runs/service.js';
import { renderResult } from './result.js';
import type { InvokeResult } from './shapes.js';

const TERMINAL_FRAMES = { completed: 'completed', cancelled: 'cancelled', errored: 'error' } as const;

/** Holds a request until its run ends. `launch` is what remains to be done to start the run, if anything does. */
export async function answerWithResult(
  { runs, publicUrl, draining }: ApiContext,
  res: Response,
  run: RunRecord,
  { stream, launch }: { stream: boolean; launch?: () => Promise<unknown> },
): Promise<void> {
  const released = untilReleased(res, draining);
  const outcome = async (): Promise<InvokeResult> => {
    // Begun first, so that its read of the log overlaps the call to Temporal. If both fail, the launch's error is sent.
    const ended = runs.waitForResult(run, released);
    ended.catch(() => undefined);
    await launch?.();
    return renderResult(run._id, await ended, publicUrl);
  };
  if (!stream) return void res.json(await outcome());

  const now = (): { timestamp: string } => ({ timestamp: new Date().toISOString() });
  const frames = new EventStream(res, released, () => ({ event: 'ping', data: now() }));
  void frames.send({ event: 'accept', data: { id: run._id, ...now() } }).catch(() => undefined);
  try {
    const result = await outcome();
    await frames.end({ event: TERMINAL_FRAMES[result.status], data: result });
  } catch (error) {
    // After any other failure the run may well go on, so the stream just closes and the client reconnects.
    if (!(error instanceof Refusal && error.code === 'start_failed')) throw error;
    await frames.end({
      event: 'error',
      data: { id: run._id, error: { message: error.message, type: 'internal_error' } },
    });
  }
}
