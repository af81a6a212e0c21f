import { type Request, type Response, Router } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, notFound, refuseOtherMethods } from '../../http/errors.js';
import type { RunRecord } from '../../runs/service.js';
import type { ApiKey, RateLimit } from '../../workspaces/key-authenticator.js';
import { findApp } from './apps.js';
import { createRun } from './create.js';
import { alreadyFinished, missing, orMissing, renderError } from './errors.js';
import { engineStatusesOf, renderRun, STATUSES } from './run.js';
import { type Cancelled, downloadQuery, listQuery, type RunList } from './shapes.js';

const RATE_LIMIT: RateLimit = { bucket: 'trigger', perMinute: 30 };

type RunsRequest = Request<{ appId?: string }>;
type RunRequest = Request<{ appId?: string; id: string }>;

export function triggerRoutes(context: ApiContext): Router {
  const { auth, runs, publicUrl } = context;
  const router = Router({ mergeParams: true });
  const keyOf = (req: Request): Promise<ApiKey> => authenticate(auth, req, RATE_LIMIT);

  /** The request's run, if its key may see it and it belongs to the app in the path. */
  const visibleRun = async (req: RunRequest, res: Response): Promise<RunRecord> => {
    const key = await keyOf(req);
    const { appId, id } = req.params;
    const app = appId ? await context.agents.find(key.workspaceId, appId) : undefined;
    if (appId && !app) throw missing('AGENT');
    const run = await orMissing('RUN', runs.find(key, id));
    if (app && app._id !== run.agentId) throw missing('RUN');
    res.set('X-Run-Id', run._id);
    return run;
  };

  router.get('/', async (req: RunsRequest, res) => {
    const key = await keyOf(req);
    const { status, limit, offset, ...query } = parseOrRefuse(listQuery, req.query);
    const appId = req.params.appId ?? query.appId;
    const agentId = appId ? (await findApp(context, key, appId))._id : (key.agentId ?? undefined);
    const filter = { workspaceId: key.workspaceId, agentId, statuses: status && engineStatusesOf(status) };
    const rows = await runs.list(filter, { limit, offset, isFresh: true });
    const page = await Promise.all(rows.map(async (row) => renderRun(await runs.snapshot(row), publicUrl)));
    // A run may have moved on since its row was written.
    res.json({ runs: page.filter((run) => !status || run.status === status), limit, offset } satisfies RunList);
  });

  router.post('/', async (req: RunsRequest, res) => createRun(context, await keyOf(req), req, res));

  router.get('/:id', async (req, res) => {
    res.json(renderRun(await runs.snapshot(await visibleRun(req, res)), publicUrl));
  });

  router.post('/:id/cancel', async (req, res) => {
    const { result, hadEnded } = await runs.cancel(await visibleRun(req, res));
    if (hadEnded || result.status !== 'cancelled') throw alreadyFinished(STATUSES[result.status]);
    res.json({ success: true } satisfies Cancelled);
  });

  router.get('/:id/artifacts/download', async (req, res) => {
    const run = await visibleRun(req, res);
    const { artifactId } = parseOrRefuse(downloadQuery, req.query);
    const { runId, url } = await orMissing('ARTIFACT', runs.artifactLink(run, artifactId));
    if (runId !== run._id) throw missing('ARTIFACT');
    res.redirect(302, url);
  });

  refuseOtherMethods(router);
  return Router()
    .use('/api/v1/runs', router, notFound)
    .use('/api/v1/apps/:appId/runs', router)
    .use('/api/v1/apps', notFound)
    .use(errorHandler(context, renderError));
}
