import { Router } from 'express';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { errorHandler, notFound, onlyAllow, refuseOtherMethods } from '../../http/errors.js';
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

  router.get(BASE, async (req, res) => {
    const agents = await listAgents(context, await authenticate(auth, req));
    res.json({ ...schemaLink(publicUrl, 'ListBuiltinAgentsResponse'), agents });
  });

  // Before the routes of sessions, since an agent's slug may be "sessions".
  router
    .route(`${BASE}/:slug/invoke`)
    .post((req, res) => invoke(context, req, res))
    .all(onlyAllow('POST'));

  router.get(`${BASE}/sessions`, async (req, res) => {
    const key = await authenticate(auth, req);
    const threads = await runs.listThreads(key, queryOf(req, listQuery).limit);
    const sessions = await Promise.all(threads.map((thread) => renderSession(context, thread)));
    res.json({ ...schemaLink(publicUrl, 'ListBuiltinAgentSessionsResponse'), sessions });
  });

  router.post(`${BASE}/sessions`, async (req, res) => {
    const key = await authenticate(auth, req);
    const { agent: name, title = null } = await bodyOf(req, sessionBody);
    const agent = await agentNamed(context, key, name);
    res.json(await renderSession(context, await runs.openThread(agent, title)));
  });

  router.get(`${BASE}/sessions/:id`, async (req, res) => {
    const key = await authenticate(auth, req);
    res.json(await renderBilledSession(context, await runs.findThread(key, req.params.id, 'Session')));
  });

  router.post(`${BASE}/sessions/:id/messages`, (req, res) => sendMessage(context, req, res));

  // With no key, since the validators and editors that follow these links have none.
  router.get(`${SCHEMAS_PATH}/:file`, (req, res) => void res.json(schemaFile(req.params.file)));

  refuseOtherMethods(router).use([BASE, SCHEMAS_PATH], notFound);
  return router.use(errorHandler(context, (problem, res) => renderError(publicUrl, res, apiErrorOf(problem))));
}
