import { type Request, type Response, Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { RunState } from '../../../domain/log/run-state.js';
import type { ApiContext } from '../../../http/api-context.js';
import { requireScope } from '../../../http/auth.js';
import { untilReleased } from '../../../http/connection.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { refuseQuery } from '../../../http/unknown-fields.js';
import { threadIdOf } from '../../../runs/service.js';
import { keyOf } from '../caller.js';
import { readSubmission } from './body.js';
import { narrate } from './narrate.js';
import { reviewBody, runBody, taskBody } from './requests.js';
import { reviewAction } from './review.js';
import { streamRun } from './stream.js';
import { type Order, resumeRun, type Stretch, startRun } from './submit.js';
import { renderTask } from './task-view.js';
import { findTask } from './tasks.js';
import type { Telling } from './telling.js';

type Form = 'stream' | 'task';

export function agentRoutes(context: ApiContext): Router {
  const { runs } = context;
  const router = Router();

  for (const [form, inline, stored] of [
    ['stream', '/agents/stream-run', '/agents/:key/stream-task'],
    ['task', '/agents/run', '/agents/:key/task'],
  ] as const) {
    router
      .route(inline)
      .post(async (req, res) => {
        // An agent can spend the workspace's secrets, so defining one takes more than running one.
        requireScope(keyOf(res), 'agents:write');
        const submission = await readSubmission(req, runBody);
        await answer(context, req, res, form, { ...submission, caller: keyOf(res), agentKey: submission.body.key });
      })
      .all(onlyAllow('POST'));
    router
      .route(stored)
      .post(async (req, res) => {
        const submission = await readSubmission(req, taskBody);
        await answer(context, req, res, form, { ...submission, caller: keyOf(res), agentKey: req.params.key });
      })
      .all(onlyAllow('POST'));
  }

  router
    .route('/agents/:key/tasks/:id')
    .get(async (req, res) => {
      const task = await findTask(runs, keyOf(res), req.params.key, req.params.id);
      res.set('X-Run-Id', task.latest._id).json(await renderTask(context, task, req.params.key));
    })
    .all(onlyAllow('GET'));

  router
    .route('/agents/:key/tasks/:id/actions/:action/review')
    .post(async (req, res) => {
      const task = await findTask(runs, keyOf(res), req.params.key, req.params.id);
      refuseQuery(req);
      const review = parseOrRefuse(reviewBody, await readJsonBody(req));
      const { runId, view } = await reviewAction(runs, keyOf(res), task, req.params.action, review);
      res.set('X-Run-Id', runId).json(view);
    })
    .all(onlyAllow('POST'));

  return router;
}

async function answer(context: ApiContext, req: Request, res: Response, form: Form, order: Order): Promise<void> {
  const { caller, agentKey, body } = order;
  const released = untilReleased(res, context.draining);
  const { row, afterSeq } = await begin(context, res, order, released);
  const isVendorClient = req.get('user-agent')?.startsWith('speakeasy-sdk/') ?? false;
  const taskId = threadIdOf(row);
  const telling: Telling = { context, row, state: new RunState(row._id), taskId, agentKey, body, isVendorClient };
  if (form === 'stream') return streamRun(res, telling, afterSeq, released);

  if (body.configuration?.blocking) for await (const _ of narrate(telling, afterSeq, released));
  res.json(await renderTask(context, await findTask(context.runs, caller, agentKey, taskId), agentKey));
}

async function begin(context: ApiContext, res: Response, order: Order, released: AbortSignal): Promise<Stretch> {
  const { draining } = context;
  const { message } = order.body;
  draining.throwIfAborted();
  if (message.role === 'tool') {
    const stretch = await resumeRun(context, order, message);
    res.set('X-Run-Id', stretch.row._id);
    return stretch;
  }
  const { run, launch } = await startRun(context, order, message, released);
  res.set('X-Run-Id', run._id);
  await launch();
  return { row: run, afterSeq: 0 };
}
