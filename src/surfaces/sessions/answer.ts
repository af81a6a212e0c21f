import type { Response } from 'express';
import type { Ending } from '../../domain/log/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { EventStream } from '../../http/event-stream.js';
import type { NewRun } from '../../runs/service.js';
import { faultOfRun, renderFault } from './errors.js';
import { Updates } from './updates.js';

/** Starts a run and holds the request until it ends. A client that goes away only stops the waiting. */
export async function answerWithResult(
  { runs, publicUrl, draining }: ApiContext,
  res: Response,
  { run, launch }: NewRun,
  { stream, render }: { stream: boolean; render(ending: Ending): object },
): Promise<void> {
  res.set('X-Run-Id', run._id);
  await launch();
  const released = untilReleased(res, draining);

  if (!stream) {
    const ending = await runs.waitForEnding(run, released);
    const fault = faultOfRun(ending);
    return void res.json(fault ? renderFault(publicUrl, res, fault) : render(ending));
  }

  const frames = new EventStream(res, released);
  const updates = new Updates(run);
  for await (const event of runs.log(run, 0, released)) {
    for (const data of updates.of(event)) await frames.send({ event: 'update', data });
    if (event.type !== 'run_ended') continue;
    const fault = faultOfRun(event.ending);
    await frames.end(
      fault ? { event: 'error', data: { error: fault.message } } : { event: 'result', data: render(event.ending) },
    );
  }
}
