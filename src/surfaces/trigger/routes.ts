import { type Request, type Response, Router } from 'express';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate, type RateLimit } from '../../http/auth.js';
import { errorHandler, notFound, onlyAllow } from '../../http/errors.js';
import { cancelRun } from '../../runs/cancel.js';
import { artifactLink, findRun } from '../../runs/read/access.js';
import { refreshStatuses } from '../../runs/read/refresh.js';
import { snapshotOf } from '../../runs/read/snapshot.js';
import type { KeyRow, RunRow } from '../../store/collections.js';
import { findApp } from './apps.js';
import { createRun } from './create.js';
import { alreadyFinished, missing, orMissing, renderError } from './errors.js';
import { engineStatusesOf, renderRun, STATUSES } from './run.js';
import { type Cancelled, downloadQuery, listQuery, type RunList } from './shapes.js';

const RATE_LIMIT: RateLimit = { bucket: 'trigger', perMinute: 30 };

type RunsRequest = Request<{ appId?: string }>;
type RunRequest = Request<{ appId?: string; id: string }>;

export function triggerRoutes(context: ApiContext): Router {
  const { engine, publicUrl } = context;
  const { store } = engine;
  const runs = Router({ mergeParams: true });
  const keyOf = (req: Request): Promise<KeyRow> => authenticate(store, req, RATE_LIMIT);

  /** The request's run, if its key may see it and it belongs to the app in the path. */
  const visibleRun = async (req: RunRequest, res: Response): Promise<RunRow> => {
    const key = await keyOf(req);
    const { appId, id } = req.params;
    const app = appId ? await store.agents.find(key.workspaceId, appId) : undefined;
    if (appId && !app) throw missing('AGENT');
    const run = await orMissing('RUN', findRun(engine, key, id));
    if (app && app._id !== run.agentId) throw missing('RUN');
    res.set('X-Run-Id', run._id);
    return run;
  };

  runs
    .route('/')
    .post(async (req: RunsRequest, res) => createRun(context, await keyOf(req), req, res))
    .get(async (req: RunsRequest, res) => {
      const key = await keyOf(req);
      const { status, limit, offset, ...query } = parseOrRefuse(listQuery, req.query);
      const appId = req.params.appId ?? query.appId;
      const agentId = appId ? (await findApp(engine, key, appId))._id : (key.agentId ?? undefined);
      const filter = { workspaceId: key.workspaceId, agentId, statuses: status && engineStatusesOf(status) };
      if (status) await refreshStatuses(engine, { workspaceId: key.workspaceId, agentId });
      const rows = await store.runs.list(filter, limit, offset);
      const page = await Promise.all(rows.map(async (row) => renderRun(await snapshotOf(engine, row), publicUrl)));
      // A run may have moved on since its row was written.
      res.json({ runs: page.filter((run) => !status || run.status === status), limit, offset } satisfies RunList);
    })
    .all(onlyAllow('GET', 'POST'));

  runs
    .route('/:id')
    .get(async (req, res) => void res.json(renderRun(await snapshotOf(engine, await visibleRun(req, res)), publicUrl)))
    .all(onlyAllow('GET'));

  runs
    .route('/:id/cancel')
    .post(async (req, res) => {
      const { _id: id } = await visibleRun(req, res);
      const { end } = await store.events.head(id);
      const { status } = end?.ending ?? (await cancelRun(engine, id));
      if (end || status !== 'cancelled') throw alreadyFinished(STATUSES[status]);
      res.json({ success: true } satisfies Cancelled);
    })
    .all(onlyAllow('POST'));

  runs
    .route('/:id/artifacts/download')
    .get(async (req, res) => {
      const run = await visibleRun(req, res);
      const { artifactId } = parseOrRefuse(downloadQuery, req.query);
      const { runId, url } = await orMissing('ARTIFACT', artifactLink(engine, run, artifactId));
      if (runId !== run._id) throw missing('ARTIFACT');
      res.redirect(302, url);
    })
    .all(onlyAllow('GET'));

  return Router()
    .use('/api/v1/runs', runs, notFound)
    .use('/api/v1/apps/:appId/runs', runs)
    .use('/api/v1/apps', notFound)
    .use(errorHandler(engine.logger, renderError));
}
