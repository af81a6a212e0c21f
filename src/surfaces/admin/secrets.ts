import type { Router } from 'express';
import { z } from 'zod';
import { providerApi, providerName } from '../../domain/agent/model-choice.js';
import { secretName } from '../../domain/agent/secrets.js';
import { Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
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
  api: providerApi.optional().describe("The protocol. By default `responses` at OpenAI's own address, else `chat`"),
});

export const secretView = z.object({ name: z.string(), updatedAt: z.date() });
export const accountView = secretView.extend({ baseUrl: z.string().nullable(), api: providerApi.nullable() });

export const resealReport = z.object({
  resealed: z.int(),
  unreadable: z.array(z.string()).describe('What neither HOLDFAST_SECRET_KEY nor its fallback opens'),
});

/** The parser's own message quotes the text around a fault, which here is a secret. */
export function withoutQuote(error: unknown): never {
  const isSyntax = error instanceof Refusal && error.code === 'invalid_json';
  throw isSyntax ? new Refusal('invalid_json', 'The body is not valid JSON') : error;
}

/** What can be written and never read again: a workspace's secrets, and its own keys for model providers. */
export function addSecretRoutes(router: Router, context: ApiContext): void {
  const { secrets, workspaceManager, reseal } = context;

  router.get(`${WORKSPACE}/secrets`, async (req, res) => {
    res.json({ secrets: await secrets.list((await workspaceOf(context, req))._id) });
  });

  router.put(`${WORKSPACE}/secrets/:name`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { name } = parseOrRefuse(z.object({ name: secretName }), req.params);
    const { value } = parseOrRefuse(secret, await readJsonBody(req).catch(withoutQuote));
    await secrets.set(workspace._id, name, value);
    res.status(204).end();
  });

  router.delete(`${WORKSPACE}/secrets/:name`, async (req, res) => {
    const existed = await secrets.remove((await workspaceOf(context, req))._id, req.params.name);
    if (!existed) throw new Refusal('not_found', `Secret "${req.params.name}" not found`);
    res.status(204).end();
  });

  router.get(`${WORKSPACE}/providers`, async (req, res) => {
    const { providers = [] } = await workspaceOf(context, req);
    res.json({
      providers: providers.map(({ name, baseUrl = null, api = null, updatedAt }) => ({
        name,
        baseUrl,
        api,
        updatedAt,
      })),
    });
  });

  router.put(`${WORKSPACE}/providers/:name`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const { name } = parseOrRefuse(z.object({ name: providerName }), req.params);
    const given = parseOrRefuse(account, await readJsonBody(req).catch(withoutQuote));
    await workspaceManager.setProvider(workspace._id, name, given);
    res.status(204).end();
  });

  router.delete(`${WORKSPACE}/providers/:name`, async (req, res) => {
    await workspaceManager.removeProvider((await workspaceOf(context, req))._id, req.params.name);
    res.status(204).end();
  });

  router.post('/reseal', async (_req, res) => void res.json((await reseal()) satisfies z.infer<typeof resealReport>));
}
