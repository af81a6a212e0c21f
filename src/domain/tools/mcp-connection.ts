import { createHash } from 'node:crypto';
import { z } from 'zod';

/** Names a workspace's OAuth connection to the MCP server at one address, whether or not it has been made. */
export const connectionRef = z.object({ id: z.string(), url: z.string() });
export type ConnectionRef = z.infer<typeof connectionRef>;

export const grantType = z.enum(['authorization_code', 'client_credentials']);
export type GrantType = z.infer<typeof grantType>;

/** An address that is shown to operators and kept in logs, so it can hold no secret. */
export const oauthServerUrl = z
  .string()
  .max(2_000)
  .refine(
    (url) => /^https?:\/\/[^/@#\s]+([/?][^#\s]*)?$/i.test(url) && !url.includes('{{') && URL.canParse(url),
    'must be an http:// or https:// URL with no secret, password or fragment',
  );

export function connectionOf(workspaceId: string, address: string): ConnectionRef {
  const url = new URL(address).href;
  return { id: createHash('sha256').update(`${workspaceId} ${url}`).digest('hex').slice(0, 32), url };
}

export function scopesIn(...lists: (string | undefined)[]): string[] {
  return [...new Set(lists.flatMap((list) => list?.match(/\S+/g) ?? []))];
}

export interface AccessToken {
  value: string;
  /** Of the stored grant that it was read from. */
  version: string;
}

/** A server can't be used until an operator connects it, or connects it again. */
export class ConnectionNeeded extends Error {
  override readonly name = 'ConnectionNeeded';

  constructor(readonly connection: ConnectionRef) {
    super('an operator must connect the server again');
  }
}
