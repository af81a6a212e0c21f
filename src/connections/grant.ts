import type { AuthorizationServerMetadata, OAuthClientInformation } from '@modelcontextprotocol/client';
import { redact } from '../domain/calls/redact.js';
import { startOf } from '../domain/clip.js';
import { codeOf, rootCauseOf } from '../domain/errors.js';
import type { GrantType } from '../domain/tools/mcp-connection.js';

/** Sends a request through the egress guard. `maySend` is called right before it is written. */
export type GuardedFetch = (url: string | URL, init?: RequestInit, maySend?: () => boolean) => Promise<Response>;

/** All that is needed to ask one authorization server for tokens. It is fixed when the operator connects. */
export interface OAuthClient {
  grantType: GrantType;
  authorizationServerUrl: string;
  issuer: string;
  metadata?: AuthorizationServerMetadata;
  /** The MCP server, as its tokens' audience. */
  resource?: string;
  credentials: OAuthClientInformation & { token_endpoint_auth_method?: string };
  /** In PEM, for `private_key_jwt`. */
  privateKey?: string;
  /** The operator gave the credentials, as opposed to Holdfast's registering itself. */
  isPreregistered: boolean;
  scope?: string;
  /** Those that were asked for, and those that the operator chose to go without. No call waits for one of these. */
  settledScopes: string[];
}

export interface Tokens {
  accessToken: string;
  refreshToken?: string;
  /** In epoch milliseconds. Absent if it is to be used until the server refuses it. */
  refreshAt?: number;
}

export type Grant = OAuthClient & Tokens;

/** Words an error from an authorization server, which may quote what it was sent. */
export function describeFailure(error: unknown, secrets: Record<string, string | undefined>): string {
  const known = Object.entries(secrets).flatMap(([name, value]) => (value ? [[name, value] as const] : []));
  const code = error instanceof Error && error.name === 'OAuthError' ? codeOf(error) : undefined;
  const text = [...new Set([code, rootCauseOf(error)])].filter(Boolean).join(': ');
  return startOf(redact(text, new Map(known)), 500);
}
