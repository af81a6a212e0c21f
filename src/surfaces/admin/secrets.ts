import { Router } from 'express';
import { z } from 'zod';
import { providerName } from '../../domain/agent/model-choice.js';
import { secretName } from '../../domain/agent/secrets.js';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { WORKSPACE, workspaceOf } from './scope.js';

export const secret = z.strictObject({ value: z.string().min(1).max(8_192) });

export const account = z.strictObject({
  apiKey: z.string().regex(/^[\x21-\x7e]{1,4096}$/, 'must be printable ASCII with no spaces'),
  baseUrl: z
    .string()
    .max(2_000)
    .refine((url) => /^https?:\/\/[^?#@\s]+$/i.test(url) && URL.canParse(url), 'must be an http:// or https:// URL')
    .transform((url) => url.replace(/\/+$/, ''))
    .optional(),
});

export const secretView = z.object({ name: z.string(), updatedAt: z.date() });
export const accountView = secretView.extend({ baseUrl: z.string().nullable() });

export const resealReport = z.object({
  resealed: z.int(),
  unreadable: z.array(z.string()).describe('What neither HOLDFAST_SECRET_KEY nor its fallback opens'),
});

/** The parser's own message quotes the text around a fault, which here is a secret. */
function withoutQuote(error: unknown): never {
  const isSyntax = error instanceof Refusal && error.code === 'invalid_json';
  throw isSyntax ? new Refusal('invalid_json', 'The body is not valid JSON') : error;
}

/** What can be written and never read again: a workspace's secrets, and its own keys for model providers. */
export function secretRoutes(context: ApiContext): Router {
  const { secrets, workspaceManager, reseal } = context;
  const router = Router();

  router
    .route(`${WORKSPACE}/secrets`)
    .get(async (req, res) => void res.json({ secrets: await secrets.list((await workspaceOf(context, req))._id) }))
    .all(onlyAllow('GET'));

  router
    .route(`${WORKSPACE}/secrets/:name`)
    .put(async (req, res) => {
      const workspace = await workspaceOf(context, req);
      const { name } = parseOrRefuse(z.object({ name: secretName }), req.params);
      const { value } = parseOrRefuse(secret, await readJsonBody(req).catch(withoutQuote));
      await secrets.set(workspace._id, name, value);
      res.status(204).end();
    })
    .delete(async (req, res) => {
      const existed = await secrets.remove((await workspaceOf(context, req))._id, req.params.name);
      if (!existed) throw new Refusal('not_found', `Secret "${req.params.name}" not found`);
      res.status(204).end();
    })
    .all(onlyAllow('PUT', 'DELETE'));

  router
    .route(`${WORKSPACE}/providers`)
    .get(async (req, res) => {
      const { providers = [] } = await workspaceOf(context, req);
      res.json({ providers: providers.map(({ name, baseUrl = null, updatedAt }) => ({ name, baseUrl, updatedAt })) });
    })
    .all(onlyAllow('GET'));

  router
    .route(`${WORKSPACE}/providers/:name`)
    .put(async (req, res) => {
      const workspace = await workspaceOf(context, req);
      const { name } = parseOrRefuse(z.object({ name: providerName }), req.params);
      const given = parseOrRefuse(account, await readJsonBody(req).catch(withoutQuote));
      await workspaceManager.setProvider(workspace._id, name, given);
      res.status(204).end();
    })
    .delete(async (req, res) => {
      await workspaceManager.removeProvider((await workspaceOf(context, req))._id, req.params.name);
      res.status(204).end();
    })
    .all(onlyAllow('PUT', 'DELETE'));

  router
    .route('/reseal')
    .post(async (_req, res) => void res.json((await reseal()) satisfies z.infer<typeof resealReport>))
    .all(onlyAllow('POST'));

  return router;
}
