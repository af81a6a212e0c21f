import type { IncomingMessage } from 'node:http';
import type { Request } from 'express';
import { Refusal } from '../domain/errors.js';
import type { ApiKey, KeyAuthenticator, KeyScope, RateLimit } from '../workspaces/key-authenticator.js';

/** The live API key of a request, once that request has been counted against the key's rate limit. */
export async function authenticate(auth: KeyAuthenticator, req: Request, limit?: RateLimit): Promise<ApiKey> {
  const presented = bearerOf(req) || req.get('x-api-key');
  if (!presented) throw new Refusal('missing_key', 'Missing API key');
  return auth.authenticate(presented, limit);
}

export function requireScope(key: ApiKey, scope: Exclude<KeyScope, 'runs'>): void {
  if (!key.scopes.includes(scope)) throw new Refusal('forbidden', `This API key lacks the scope ${scope}`);
}

/** With no `agentId`, the agent is one that doesn't exist yet. */
export function requireAgent(key: ApiKey, agentId: string | undefined): void {
  if (key.agentId && key.agentId !== agentId) throw new Refusal('forbidden', 'This API key is bound to another agent');
}

export function bearerOf(req: IncomingMessage): string | undefined {
  return /^Bearer +(.+)$/i.exec(req.headers.authorization ?? '')?.[1];
}
