import type { RequestHandler, Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import { authenticate, requireScope } from '../../http/auth.js';
import type { ApiKey, KeyAuthenticator } from '../../workspaces/key-authenticator.js';

/** Refuses a request with no live key. The routes after it find the key with `keyOf`. */
export function requireKey(auth: KeyAuthenticator): RequestHandler {
  return async (req, res, next) => {
    res.locals.key = await authenticate(auth, req);
    next();
  };
}

export function keyOf(res: Response): ApiKey {
  return res.locals.key as ApiKey;
}

/** The workspace whose memory, knowledge and files a request may read. They serve all its agents, so a key for one gets none. */
export function readerOf(res: Response): string {
  const { agentId, workspaceId } = keyOf(res);
  if (agentId) throw new Refusal('forbidden', 'This API key is bound to one agent, and this route is for a workspace');
  return workspaceId;
}

/** The same for a change. What an agent recalls steers it as its instructions do, so both take one scope. */
export function writerOf(res: Response): string {
  const workspaceId = readerOf(res);
  requireScope(keyOf(res), 'agents:write');
  return workspaceId;
}
