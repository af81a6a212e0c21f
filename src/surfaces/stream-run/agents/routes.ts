import type { Request, Response, Router } from 'express';
import type { ApiContext } from '../../../http/api-context.js';
import { requireScope } from '../../../http/auth.js';
import { untilReleased } from '../../../http/connection.js';
import { readBody } from '../../../http/json-body.js';
import { refuseQuery } from '../../../http/unknown-fields.js';
import { threadIdOf } from '../../../runs/service.js';
import { keyOf } from '../caller.js';
import { readSubmission } from './body.js';
import { reviewBody, runBody, taskBody } from './requests.js';
import { reviewAction } from './review.js';
import { streamRun } from './stream.js';
import { type SegmentStart, startRun, submitToolResults, type TaskRequest } from './submit.js';
import { renderTask } from './task-view.js';
import { findTask } from './tasks.js';

type Form = 'stream' | 'task';

export function addAgentRoutes(router: Router, context: ApiContext): void {
  const { runs } = context;

  for (const [form, inline, stored] of [
    ['stream', '/agents/stream-run', '/agents/:key/stream-task'],
    ['task', '/agents/run', '/agents/:key/task'],
  ] as const) {
    router.post(inline, async (req, res) => {
      // An agent can spend the workspace's secrets, so defining one takes more than running one.
      requireScope(keyOf(res), 'agents:write');
      const submission = await readSubmission(req, runBody);
      await answer(context, req, res, form, { ...submission, caller: keyOf(res), agentKey: submission.body.key });
    });
    router.post(stored, async (req, res) => {
      const submission = await readSubmission(req, taskBody);
      await answer(context, req, res, form, { ...submission, caller: keyOf(res), agentKey: req.params.key });
    });
  }

  router.get('/agents/:key/tasks/:id', async (req, res) => {
    const task = await findTask(runs, keyOf(res), req.params.key, req.params.id);
    res.set('X-Run-Id', task.latest._id).json(await renderTask(context, task, req.params.key));
  });

  router.post('/agents/:key/tasks/:id/actions/:action/review', async (req, res) => {
    const task = await findTask(runs, keyOf(res), req.params.key, req.params.id);
    refuseQuery(req);
    const review = await readBody(req, reviewBody);
    const { runId, view } = await reviewAction(runs, keyOf(res), task, req.params.action, review);
    res.set('X-Run-Id', runId).json(view);
  });
}

async function answer(
  context: ApiContext,
  req: Request,
  res: Response,
  form: Form,
  request: TaskRequest,
): Promise<void> {
  const { caller, agentKey, body } = request;
  const released = untilReleased(res, context.draining);
  const { run, seq } = await begin(context, res, request, released);
  const isVendorClient = req.get('user-agent')?.startsWith('speakeasy-sdk/') ?? false;
  const taskId = threadIdOf(run);
  // A request is answered once its task is inactive, which one that waits for a review is not.
  const bounds = { from: { seq }, outlastsApprovals: true };
  if (form === 'stream')
    return streamRun(res, { api: context, run, taskId, agentKey, body, isVendorClient }, bounds, released);

  if (body.configuration?.blocking) for await (const _ of context.runs.segment(run, bounds, released));
  res.json(await renderTask(context, await findTask(context.runs, caller, agentKey, taskId), agentKey));
}

async function begin(
  context: ApiContext,
  res: Response,
  request: TaskRequest,
  released: AbortSignal,
): Promise<SegmentStart> {
  const { draining } = context;
  const { message } = request.body;
  draining.throwIfAborted();
  if (message.role === 'tool') {
    const start = await submitToolResults(context, request, message);
    res.set('X-Run-Id', start.run._id);
    return start;
  }
  const { run, launch } = await startRun(context, request, message, released);
  res.set('X-Run-Id', run._id);
  await launch();
  return { run, seq: 1 };
}
