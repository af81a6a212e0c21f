import type { Router } from 'express';
import { z } from 'zod';
import { Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { readBody } from '../../http/json-body.js';
import { KEY_PREFIXES, KEY_SCOPES } from '../../workspaces/credentials.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import { agentNamed, WORKSPACE, workspaceOf } from './scope.js';

export const newKey = z.strictObject({
  name: z.string().trim().min(1).max(200),
  agent: z.string().min(1).optional(),
  scopes: z.array(z.enum(KEY_SCOPES)).min(1).default(['runs']),
  prefix: z.enum(KEY_PREFIXES).default('sd_'),
  rateLimitPerMinute: z.int().nonnegative().optional(),
});

export const keyView = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  last4: z.string(),
  agentId: z.string().nullable(),
  scopes: z.array(z.string()),
  rateLimitPerMinute: z.int().nullable(),
  createdAt: z.date(),
  lastUsedAt: z.date().nullable(),
  revokedAt: z.date().nullable(),
});
export type KeyView = z.infer<typeof keyView>;

export const createdKey = z.object({ id: z.string(), key: z.string().describe('It is shown this once') });

function view(key: ApiKey): KeyView {
  const { _id, name, prefix, last4, agentId, scopes, rateLimitPerMinute, createdAt, lastUsedAt, revokedAt } = key;
  return { id: _id, name, prefix, last4, agentId, scopes, rateLimitPerMinute, createdAt, lastUsedAt, revokedAt };
}

export function addKeyRoutes(router: Router, context: ApiContext): void {
  const { keyManager: keys } = context;

  router.get(`${WORKSPACE}/keys`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    res.json({ keys: (await keys.list(workspace._id)).map(view) });
  });

  router.post(`${WORKSPACE}/keys`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { agent, rateLimitPerMinute = null, ...fields } = await readBody(req, newKey);
    const agentId = agent ? (await agentNamed(context, workspace, agent))._id : null;
    const { row, key } = await keys.create({
      ...fields,
      workspaceId: workspace._id,
      agentId,
      rateLimitPerMinute,
    });
    res.status(201).json({ id: row._id, key } satisfies z.infer<typeof createdKey>);
  });

  router.delete(`${WORKSPACE}/keys/:id`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    if (!(await keys.revoke(workspace._id, req.params.id))) throw new Refusal('not_found', 'Key not found');
    res.status(204).end();
  });
}
