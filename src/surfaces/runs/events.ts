import type { Request, Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { RunEvent } from '../../domain/log/event.js';
import { veiledEvent } from '../../domain/log/veil.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { EventStream } from '../../http/event-stream.js';
import { sendJsonList } from '../../http/json-list.js';
import type { RunRecord } from '../../runs/service.js';
import { Narrator } from './narrator.js';
import { type Extras, eventsHeaders, eventsQuery, type ListedEvent, type Progress } from './schemas.js';

/**
 * A frame's id is its log event's number times this, plus its place among that event's frames. So ids rise, and are the
 * same on every process and with or without deltas. No reply has nearly so many calls.
 */
const IDS_PER_EVENT = 100_000;

/** The events that the vendor's clients don't know, by the flag that asks for each. */
const ONLY_WITH: Partial<Record<Progress['type'], keyof Extras>> = {
  text_delta: 'deltas',
  text_reset: 'deltas',
  approval: 'approvals',
};

/** `GET /v1/runs/:id/events`. */
export async function streamEvents(context: ApiContext, run: RunRecord, req: Request, res: Response): Promise<void> {
  const { runs, draining } = context;
  const extras = parseOrRefuse(eventsQuery, req.query);
  const headers = { 'Last-Event-ID': req.get('last-event-id') || undefined };
  const lastId = parseOrRefuse(eventsHeaders, headers)['Last-Event-ID'];
  const lastSeq = Math.floor(lastId / IDS_PER_EVENT);

  const { seq, hasEnded } = await runs.position(run);
  // This is how an EventSource is told to stop reconnecting.
  if (hasEnded && lastId === seq * IDS_PER_EVENT) return void res.status(204).end();
  if (lastSeq > (hasEnded ? seq - 1 : seq))
    throw new Refusal('invalid_request', 'Last-Event-ID: the run has no such event');

  const turnSeq = await runs.turnStart(run, lastSeq);
  const released = untilReleased(res, draining);
  const stream = new EventStream(res, released);
  const log = runs.log(run, (turnSeq ?? 1) - 1, released);
  for await (const { id, progress } of narrate(context, run, log, extras)) {
    const { type, ...data } = progress;
    if (id > lastId) await stream.send({ id, event: type, data });
  }
  await stream.end();
}

/** `GET /v1/runs/:id/events/list`. It doesn't wait: a run that hasn't ended gives its events so far. */
export async function listEvents(context: ApiContext, run: RunRecord, req: Request, res: Response): Promise<void> {
  const extras = parseOrRefuse(eventsQuery, req.query);
  const log = context.runs.log(run, 0);
  async function* listed(): AsyncGenerator<ListedEvent> {
    for await (const { at, progress } of narrate(context, run, log, extras)) {
      yield { ...progress, timestamp: new Date(at).toISOString() };
    }
  }
  await sendJsonList(res, 'events', listed());
}

async function* narrate(
  { publicUrl }: ApiContext,
  run: RunRecord,
  log: AsyncIterable<RunEvent>,
  extras: Extras,
): AsyncGenerator<{ id: number; at: number; progress: Progress }> {
  const narrator = new Narrator(publicUrl, run);
  for await (const event of log) {
    for (const [place, progress] of narrator.tell(run.ownerId ? veiledEvent(event) : event).entries()) {
      const flag = ONLY_WITH[progress.type];
      if (!flag || extras[flag]) yield { id: event.seq * IDS_PER_EVENT + place, at: event.at, progress };
    }
  }
}
