import type { Response, Router } from 'express';
import { z } from 'zod';
import { loadRevision } from '../../agents/revisions.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { label } from '../../domain/labels.js';
import { outcome, runStatus } from '../../domain/log/ending.js';
import type { RunEvent } from '../../domain/log/event.js';
import { ALL_FILES } from '../../files/upload-policy.js';
import type { ApiContext } from '../../http/api-context.js';
import { untilReleased } from '../../http/connection.js';
import { sendDownload } from '../../http/downloads.js';
import { EventStream, wantsStream } from '../../http/event-stream.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { sendJsonList } from '../../http/json-list.js';
import { count, instant, offsetPage } from '../../http/query.js';
import { withRunBody } from '../../http/run-body.js';
import { answerStarted, runDetail, runSummary } from './run-view.js';
import { agentNamed, agentOf, RUN, runOf, WORKSPACE, workspaceOf } from './scope.js';

export const listQuery = z.strictObject({
  agent: z.string().optional(),
  status: runStatus.optional(),
  outcome: outcome.optional(),
  key: z.uuid().toLowerCase().optional(),
  from: instant.optional(),
  before: instant.optional(),
  origin: z.uuid().toLowerCase().optional(),
  parent: z.uuid().toLowerCase().optional(),
  label: z.preprocess((given) => [given].flat(), z.array(label).max(10)).optional(),
  ...offsetPage,
});

export const startQuery = z.strictObject({ revision: z.string().optional().describe('By default the published one') });
export const logPosition = z.object({ after: count.default(0).describe('The `seq` of the last event that was seen') });

/** The most events in one page of a log. */
const PAGE_SIZE = 200;

function sendPage(res: Response, log: AsyncIterable<RunEvent>): Promise<void> {
  let count = 0;
  async function* page(): AsyncGenerator<RunEvent> {
    for await (const event of log) {
      yield event;
      if (++count === PAGE_SIZE) return;
    }
  }
  return sendJsonList(res, 'events', page(), () => ({ more: count === PAGE_SIZE }));
}

export function addRunRoutes(router: Router, context: ApiContext): void {
  const { runs, draining } = context;

  router.post(`${WORKSPACE}/agents/:agent/runs`, async (req, res) => {
    const { revision } = parseOrRefuse(startQuery, req.query);
    const agent = await loadRevision(context.agents, await agentOf(context, req), revision);
    const idempotencyKey = idempotencyKeyOf(req);
    const run = await withRunBody(context, req, res, { filePart: 'files', policy: ALL_FILES }, (body) =>
      runs.start({ agent, ...body, surface: 'admin', keyId: null, idempotencyKey }),
    );
    await answerStarted(context, res, run);
  });

  router.get(`${WORKSPACE}/runs`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { agent, status, parent, label, key, origin, limit, offset, ...rest } = parseOrRefuse(listQuery, req.query);
    const agentId = agent === undefined ? undefined : (await agentNamed(context, workspace, agent))._id;
    const ids = { workspaceId: workspace._id, agentId, parentId: parent, keyId: key, originId: origin };
    const page = await runs.list({ ...ids, statuses: status && [status], labels: label, ...rest }, { limit, offset });
    res.json({ runs: page.map(runSummary), limit, offset });
  });

  router.get(RUN, async (req, res) => void res.json(await runDetail(context, await runOf(context, req, res))));

  router.delete(RUN, async (req, res) => {
    await runs.delete(await runOf(context, req, res));
    res.status(204).end();
  });

  router.get(`${RUN}/events`, async (req, res) => {
    const run = await runOf(context, req, res);
    const position = { after: req.get('last-event-id') ?? req.query.after };
    const { after } = parseOrRefuse(logPosition, position);
    if (!wantsStream(req)) return sendPage(res, runs.operatorEvents(run, { after }));
    const released = untilReleased(res, draining);
    const stream = new EventStream(res, released);
    for await (const event of runs.operatorEvents(run, { after, follow: released })) {
      await stream.send({ id: event.seq, event: event.type, data: event });
    }
    await stream.end();
  });

  router.post(`${RUN}/cancel`, async (req, res) => {
    const run = await runOf(context, req, res);
    await runs.cancel(run);
    res.json(await runDetail(context, run));
  });

  router.get(`${WORKSPACE}/artifacts/:id`, async (req, res) => {
    const viewer = { workspaceId: (await workspaceOf(context, req))._id };
    const { runId, url } = await runs.artifactLink(viewer, req.params.id);
    res.set('X-Run-Id', runId).redirect(302, url);
  });

  // A signed link may lead to another origin, from which the console is not allowed to read.
  router.get(`${WORKSPACE}/artifacts/:id/content`, async (req, res) => {
    const viewer = { workspaceId: (await workspaceOf(context, req))._id, isOperator: true };
    const file = await runs.readArtifact(viewer, req.params.id);
    await sendDownload(res.set('X-Run-Id', file.runId), file);
  });
}
