import type { Router } from 'express';
import { z } from 'zod';
import type { AgentRow, InvocationRow, RevisionRow } from '../../agents/directory.js';
import { Refusal } from '../../domain/errors.js';
import { isJsonObject, type JsonObject, parseJson } from '../../domain/json/json.js';
import { jsonObject } from '../../domain/json/json-object.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { readJsonBody } from '../../http/json-body.js';
import { flag } from '../../http/query.js';
import { agentOf, WORKSPACE, workspaceOf } from './scope.js';

const AGENT = `${WORKSPACE}/agents/:agent` as const;

const agentRow = z.object({
  id: z.string(),
  slug: z.string(),
  revisionId: z.string().nullable().describe('The published one'),
  createdAt: z.date(),
});
const headline = z.object({ name: z.string().nullable(), description: z.string().nullable() });
const definition = jsonObject.describe('The agent file, as it was written');

export const listedAgent = agentRow.extend(headline.shape);
export type ListedAgent = z.infer<typeof listedAgent>;
export const agentDetail = agentRow.extend({ definition: definition.nullable() });
export const savedAgent = z.object({ id: z.string(), slug: z.string(), revisionId: z.string() });
export const agentRevision = z.object({
  id: z.string(),
  number: z.int(),
  published: z.boolean(),
  createdAt: z.date(),
  definition,
});
export type RevisionView = z.infer<typeof agentRevision>;
export const invocation = z.object({ id: z.string(), url: z.url() });
export const saveQuery = z.object({ draft: flag.describe('Saves it without publishing') });

function view({ _id, slug, publishedRevisionId, createdAt }: AgentRow): z.infer<typeof agentRow> {
  return { id: _id, slug, revisionId: publishedRevisionId, createdAt };
}

function headlineOf(published: RevisionRow | undefined): z.infer<typeof headline> {
  const { name = null, description = null } = JSON.parse(published?.document ?? '{}');
  return { name, description };
}

function revisionView({ _id, number, document, createdAt }: RevisionRow, agent: AgentRow): RevisionView {
  return {
    id: _id,
    number,
    published: _id === agent.publishedRevisionId,
    createdAt,
    definition: parseJson<JsonObject>(document),
  };
}

export function addAgentRoutes(router: Router, context: ApiContext): void {
  const { agents, publisher, publicUrl } = context;
  const invocationView = ({ _id }: InvocationRow): z.infer<typeof invocation> => ({
    id: _id,
    url: `${publicUrl}/v1/invoke/${_id}`,
  });

  router.get(`${WORKSPACE}/agents`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const rows = await agents.list(workspace._id);
    const published = await agents.publishedRevisions(rows);
    res.json({
      agents: rows.map((agent) => ({
        ...view(agent),
        ...headlineOf(published.get(agent.publishedRevisionId ?? '')),
      })),
    });
  });

  router.get(AGENT, async (req, res) => {
    const agent = await agentOf(context, req);
    const published = agent.publishedRevisionId && (await agents.revision(agent, agent.publishedRevisionId));
    res.json({ ...view(agent), definition: published ? parseJson(published.document) : null });
  });

  router.put(AGENT, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { draft } = parseOrRefuse(saveQuery, req.query);
    const document = await readJsonBody(req);
    const slug = (await agents.find(workspace._id, req.params.agent))?.slug ?? req.params.agent;
    if (isJsonObject(document) && typeof document.slug === 'string' && document.slug !== slug) {
      throw new Refusal('invalid_agent', `slug: "${document.slug}" differs from "${slug}" in the URL`);
    }
    const { agent, revision } = await publisher.save(workspace._id, document, { publish: !draft });
    res.json({ id: agent._id, slug, revisionId: revision._id } satisfies z.infer<typeof savedAgent>);
  });

  router.get(`${AGENT}/revisions`, async (req, res) => {
    const agent = await agentOf(context, req);
    res.json({ revisions: (await agents.revisions(agent)).map((revision) => revisionView(revision, agent)) });
  });

  router.post(`${AGENT}/revisions/:id/publish`, async (req, res) => {
    const agent = await agentOf(context, req);
    await publisher.publish(agent, req.params.id);
    res.json({ id: agent._id, slug: agent.slug, revisionId: req.params.id } satisfies z.infer<typeof savedAgent>);
  });

  router.get(`${AGENT}/invocations`, async (req, res) => {
    res.json({ invocations: (await agents.invocations(await agentOf(context, req))).map(invocationView) });
  });

  router.post(`${AGENT}/invocations`, async (req, res) => {
    res.status(201).json(invocationView(await agents.addInvocation(await agentOf(context, req))));
  });

  router.delete(`${AGENT}/invocations/:id`, async (req, res) => {
    const existed = await agents.removeInvocation(await agentOf(context, req), req.params.id);
    if (!existed) throw new Refusal('not_found', 'Invocation not found');
    res.status(204).end();
  });
}
