import type { Response } from 'express';
import type { RunResult } from '../../domain/public/event.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { EventStream } from '../../http/event-stream.js';
import type { NewRun } from '../../runs/service.js';
import { renderError, runErrorOf } from './errors.js';
import { UpdateRenderer } from './updates.js';

/** Starts a run and holds the request until it ends. A client that goes away only stops the waiting. */
export async function answerWithResult(
  { runs, publicUrl, draining }: ApiContext,
  res: Response,
  { run, launch }: NewRun,
  { stream, render }: { stream: boolean; render(result: RunResult): object },
): Promise<void> {
  res.set('X-Run-Id', run._id);
  await launch();
  const released = untilReleased(res, draining);

  if (!stream) {
    const result = await runs.waitForResult(run, released);
    const failure = runErrorOf(result);
    return void res.json(failure ? renderError(publicUrl, res, failure) : render(result));
  }

  const frames = new EventStream(res, released);
  const updates = new UpdateRenderer(run.createdAt);
  for await (const event of runs.events(run, { follow: released })) {
    for (const data of updates.render(event)) await frames.send({ event: 'update', data });
    if (event.type !== 'run_ended') continue;
    const failure = runErrorOf(event.result);
    await frames.end(
      failure ? { event: 'error', data: { error: failure.message } } : { event: 'result', data: render(event.result) },
    );
  }
}
