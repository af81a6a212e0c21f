import type { Request, Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { PublicEvent } from '../../domain/public/event.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { EventStream } from '../../http/event-stream.js';
import { sendJsonList } from '../../http/json-list.js';
import type { RunRecord } from '../../runs/service.js';
import { renderProgress } from './progress.js';
import { type Extras, eventsHeaders, eventsQuery, type ListedEvent, type Progress } from './schemas.js';

/**
 * A frame's id is its event's position times this, plus its place among the frames at that position. So ids rise, and
 * are the same on every process and with or without deltas. No reply has nearly so many calls.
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

  const released = untilReleased(res, draining);
  const stream = new EventStream(res, released);
  // The client may have only some of the frames at its last position.
  const events = runs.events(run, { after: Math.max(0, lastSeq - 1), follow: released });
  for await (const { id, progress } of framesOf(context, events, extras)) {
    const { type, ...data } = progress;
    if (id > lastId) await stream.send({ id, event: type, data });
  }
  await stream.end();
}

/** `GET /v1/runs/:id/events/list`. It doesn't wait: a run that hasn't ended gives its events so far. */
export async function listEvents(context: ApiContext, run: RunRecord, req: Request, res: Response): Promise<void> {
  const extras = parseOrRefuse(eventsQuery, req.query);
  async function* listed(): AsyncGenerator<ListedEvent> {
    for await (const { at, progress } of framesOf(context, context.runs.events(run), extras)) {
      yield { ...progress, timestamp: new Date(at).toISOString() };
    }
  }
  await sendJsonList(res, 'events', listed());
}

async function* framesOf(
  { publicUrl }: ApiContext,
  events: AsyncIterable<PublicEvent>,
  extras: Extras,
): AsyncGenerator<{ id: number; at: number; progress: Progress }> {
  let id = 0;
  for await (const event of events) {
    for (const progress of renderProgress(event, publicUrl)) {
      id = Math.max(id + 1, event.seq * IDS_PER_EVENT);
      const flag = ONLY_WITH[progress.type];
      if (!flag || extras[flag]) yield { id, at: event.at, progress };
    }
  }
}
