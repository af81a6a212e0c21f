import { createPrivateKey } from 'node:crypto';
import {
  ClientCredentialsProvider,
  exchangeAuthorization,
  type FetchLike,
  fetchToken,
  OAuthError,
  type OAuthTokens,
  PrivateKeyJwtProvider,
  refreshAuthorization,
} from '@modelcontextprotocol/client';
import type { Grant, OAuthClient, Tokens } from './grant.js';

/** A token is refreshed this long before it expires, or halfway through a shorter life. */
const REFRESH_MARGIN_MS = 60_000;

const TEMPORARY_ERRORS = ['temporarily_unavailable', 'too_many_requests', 'slow_down'];
const ALGORITHMS: Record<string, string> = {
  rsa: 'RS256',
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

export interface AuthorizationCode {
  authorizationCode: string;
  codeVerifier: string;
  redirectUri: string;
  iss?: string;
}

export async function redeemCode(client: OAuthClient, code: AuthorizationCode, fetchFn: FetchLike): Promise<Tokens> {
  const { authorizationServerUrl, metadata, resource, credentials: clientInformation } = client;
  const options = { ...code, metadata, resource, clientInformation, fetchFn };
  return tokensOf(await exchangeAuthorization(authorizationServerUrl, options), client);
}

export async function useClientCredentials(client: OAuthClient, fetchFn: FetchLike): Promise<Tokens> {
  const { authorizationServerUrl, metadata, resource, scope, credentials, privateKey, issuer } = client;
  const common = { clientId: credentials.client_id, expectedIssuer: issuer };
  const provider = privateKey
    ? new PrivateKeyJwtProvider({ ...common, ...signingKeyOf(privateKey) })
    : new ClientCredentialsProvider({ ...common, clientSecret: credentials.client_secret ?? '' });
  return tokensOf(await fetchToken(provider, authorizationServerUrl, { metadata, resource, scope, fetchFn }), client);
}

/** Gives undefined for a grant that has no way to new tokens. */
export async function refresh(grant: Grant, fetchFn: FetchLike): Promise<Tokens | undefined> {
  const { authorizationServerUrl, metadata, resource, credentials: clientInformation, refreshToken } = grant;
  if (grant.grantType === 'client_credentials') return useClientCredentials(grant, fetchFn);
  if (!refreshToken) return undefined;
  const options = { metadata, resource, clientInformation, refreshToken, fetchFn };
  return tokensOf(await refreshAuthorization(authorizationServerUrl, options), grant);
}

/** Whether the authorization server has refused the grant, as opposed to being down or busy. */
export function isRefusal(error: unknown, status = 0): boolean {
  if (!(error instanceof OAuthError) || status >= 500 || [408, 429].includes(status)) return false;
  // The SDK gives this code to any body that it can't read.
  return error.code === 'server_error' ? [400, 401].includes(status) : !TEMPORARY_ERRORS.includes(error.code);
}

function tokensOf({ access_token, refresh_token, expires_in }: OAuthTokens, { grantType }: OAuthClient): Tokens {
  // It goes into a header, and an error about a bad header would quote it.
  if (!/^[\x21-\x7e]+$/.test(access_token)) throw new Error('the access token is not printable ASCII');
  const lifeMs = refresh_token || grantType === 'client_credentials' ? (expires_in ?? 0) * 1_000 : 0;
  return {
    accessToken: access_token,
    refreshToken: refresh_token,
    refreshAt: lifeMs > 0 ? Date.now() + Math.max(lifeMs / 2, lifeMs - REFRESH_MARGIN_MS) : undefined,
  };
}

function signingKeyOf(pem: string): { privateKey: string; algorithm: string } {
  try {
    const key = createPrivateKey(pem);
    const algorithm = ALGORITHMS[key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? ''];
    if (algorithm) return { privateKey: key.export({ type: 'pkcs8', format: 'pem' }).toString(), algorithm };
  } catch {
    // OpenSSL's own message names no cause that an operator could act on.
  }
  throw new Error('privateKey must be an unencrypted RSA, P-256, P-384 or P-521 key in PEM');
}
