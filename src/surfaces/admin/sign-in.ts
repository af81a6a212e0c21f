import { Router } from 'express';
import { z } from 'zod';
import { Refusal } from '../../domain/errors.js';
import { adminBearerOf, isAdminKey } from '../../http/admin-key.js';
import type { ApiContext } from '../../http/api-context.js';
import { signInLink } from '../../http/sign-in-link.js';

export const session = z.object({ token: z.string(), expiresAt: z.iso.datetime() });
export type Session = z.infer<typeof session>;

export const link = z.object({ url: z.url(), expiresAt: z.iso.datetime() });

/**
 * Lets through the admin key, and a session that stands in for it. Opening a session takes the key or a link instead,
 * and spends the link.
 */
export function requireCredentials({ adminKey, signIns }: ApiContext): Router {
  return Router()
    .all('/v1/sessions', async (req, _res, next) => {
      if (req.method !== 'POST') return next();
      const presented = adminBearerOf(req);
      if (isAdminKey(presented, adminKey) || (await signIns.spend('link', presented, adminKey))) return next('router');
      throw new Refusal('invalid_key', 'This is neither the admin key nor a sign-in link that is unused and unexpired');
    })
    .use(async (req, _res, next) => {
      const presented = adminBearerOf(req);
      if (isAdminKey(presented, adminKey) || (await signIns.isSession(presented, adminKey))) return next();
      throw new Refusal('invalid_key', 'Invalid admin key');
    });
}

/** A session can make neither a session nor a link, so it can't outlive its term. */
export function addSignInRoutes(router: Router, { adminKey, publicUrl, signIns }: ApiContext): void {
  router.post('/sessions', async (_req, res) => void res.status(201).json(await signIns.issue('session', adminKey)));

  router.delete('/sessions', async (_req, res) => {
    await signIns.endAll();
    res.status(204).end();
  });

  router.delete('/sessions/current', async (req, res) => {
    await signIns.spend('session', adminBearerOf(req), adminKey);
    res.status(204).end();
  });

  router.post('/sign-in-links', async (req, res) => {
    if (!isAdminKey(adminBearerOf(req), adminKey)) throw new Refusal('forbidden', 'Only the admin key can make a link');
    res.status(201).json(await signInLink(signIns, adminKey, publicUrl));
  });
}
