import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, notFound, onlyAllow } from '../../http/errors.js';
import { agentNamed, listAgents } from './catalogue.js';
import { apiErrorOf, renderError } from './errors.js';
import { BASE, SCHEMAS_PATH } from './paths.js';
import { bodyOf, queryOf } from './request.js';
import { renderBilledSession, renderSession } from './results.js';
import { schemaFile, schemaLink } from './schema-links.js';
import { listQuery, sessionBody } from './shapes.js';
import { invoke, sendMessage } from './start-run.js';

export function sessionsRoutes(context: ApiContext): Router {
  const { auth, runs, publicUrl } = context;
  const router = Router();

  router
    .route(BASE)
    .get(async (req, res) => {
      const agents = await listAgents(context, await authenticate(auth, req));
      res.json({ ...schemaLink(publicUrl, 'ListBuiltinAgentsResponse'), agents });
    })
    .all(onlyAllow('GET'));

  // Before the routes of sessions, since an agent's slug may be "sessions".
  router
    .route(`${BASE}/:slug/invoke`)
    .post((req, res) => invoke(context, req, res))
    .all(onlyAllow('POST'));

  router
    .route(`${BASE}/sessions`)
    .get(async (req, res) => {
      const key = await authenticate(auth, req);
      const threads = await runs.listThreads(key, queryOf(req, listQuery).limit);
      const sessions = await Promise.all(threads.map((thread) => renderSession(context, thread)));
      res.json({ ...schemaLink(publicUrl, 'ListBuiltinAgentSessionsResponse'), sessions });
    })
    .post(async (req, res) => {
      const key = await authenticate(auth, req);
      const { agent: name, title = null } = await bodyOf(req, sessionBody);
      const agent = await agentNamed(context, key, name);
      res.json(await renderSession(context, await runs.openThread(agent, title)));
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route(`${BASE}/sessions/:id`)
    .get(async (req, res) => {
      const key = await authenticate(auth, req);
      res.json(await renderBilledSession(context, await runs.findThread(key, req.params.id, 'Session')));
    })
    .all(onlyAllow('GET'));

  router
    .route(`${BASE}/sessions/:id/messages`)
    .post((req, res) => sendMessage(context, req, res))
    .all(onlyAllow('POST'));

  // With no key, since the validators and editors that follow these links have none.
  router
    .route(`${SCHEMAS_PATH}/:file`)
    .get((req, res) => void res.json(schemaFile(req.params.file)))
    .all(onlyAllow('GET'));

  router.use([BASE, SCHEMAS_PATH], notFound);
  return router.use(errorHandler(context, (problem, res) => renderError(publicUrl, res, apiErrorOf(problem))));
}
