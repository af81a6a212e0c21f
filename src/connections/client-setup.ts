import {
  checkResourceAllowed,
  discoverOAuthServerInfo,
  extractWWWAuthenticateParams,
  type FetchLike,
  registerClient,
  resolveClientMetadata,
  startAuthorization,
} from '@modelcontextprotocol/client';
import { scopesIn } from '../domain/tools/mcp-connection.js';
import type { ClientMetadata } from './client-metadata.js';
import type { ConnectRequest } from './connect-request.js';
import type { OAuthClient } from './grant.js';

/** What is kept of the connection that a new one replaces. */
export interface Earlier {
  client?: OAuthClient;
  wantedScopes?: string[];
}

type Discovery = Pick<OAuthClient, 'authorizationServerUrl' | 'issuer' | 'metadata' | 'resource'> & {
  defaultScope?: string;
};

/** Finds an MCP server's authorization server, and settles as which client, and for which scopes, to ask it for tokens. */
export async function setUpClient(
  request: ConnectRequest,
  earlier: Earlier,
  own: ClientMetadata,
  fetchFn: FetchLike,
): Promise<OAuthClient> {
  const { defaultScope, ...server } = await discover(request.url, fetchFn);
  const kept = !request.clientId && earlier.client?.isPreregistered ? earlier.client : undefined;
  // The MCP server names the authorization server, so it could otherwise have a client's secret sent anywhere.
  const expected = request.issuer ?? kept?.issuer;
  if (expected && expected.replace(/\/$/, '') !== server.issuer.replace(/\/$/, ''))
    throw new Error(`its authorization server is ${server.issuer}, and the client is for ${expected}`);
  if (kept && kept.issuer !== server.issuer)
    throw new Error(`the stored client is for ${kept.issuer}; give a clientId for ${server.issuer}`);

  const grantType = request.grantType ?? kept?.grantType ?? 'authorization_code';
  const usual = earlier.client?.issuer === server.issuer ? earlier.client.scope : defaultScope;
  const scopes = scopesIn(request.scope ?? [usual, ...(earlier.wantedScopes ?? [])].join(' '));
  const offersRefresh =
    grantType === 'authorization_code' && server.metadata?.scopes_supported?.includes('offline_access');
  const scope = scopesIn(...scopes, scopes.length > 0 && offersRefresh ? 'offline_access' : '').join(' ') || undefined;

  const given = request.clientId
    ? { client_id: request.clientId, client_secret: request.clientSecret }
    : kept?.credentials;
  const privateKey = request.privateKey ?? kept?.privateKey;
  if (grantType === 'client_credentials' && !given?.client_secret && !privateKey)
    throw new Error('client_credentials needs a clientId, with a clientSecret or a privateKey');
  return {
    ...server,
    grantType,
    credentials: given ?? (await register(server, own, scope, fetchFn)),
    privateKey,
    isPreregistered: given !== undefined,
    scope,
    settledScopes: scopesIn(scope, ...(earlier.wantedScopes ?? [])),
  };
}

/** The address for the operator's browser, with a PKCE challenge. */
export async function authorizationFor(
  { authorizationServerUrl, metadata, credentials, scope, resource }: OAuthClient,
  redirectUrl: string,
  state: string,
): Promise<{ authorizationUrl: URL; codeVerifier: string }> {
  const options = { metadata, clientInformation: credentials, redirectUrl, scope, state, resource };
  const started = await startAuthorization(authorizationServerUrl, options);
  const { protocol, hostname } = started.authorizationUrl;
  if (protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname))) return started;
  throw new Error('its authorization endpoint is not an https:// URL');
}

async function discover(url: string, fetchFn: FetchLike): Promise<Discovery> {
  // A 401 says where the server's metadata is, and which scopes it wants. Without one, the well-known addresses are tried.
  const response = await fetchFn(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept: 'application/json, text/event-stream' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 0, method: 'tools/list' }),
  });
  await response.body?.cancel();
  const { resourceMetadataUrl, scope } = extractWWWAuthenticateParams(response);
  const found = await discoverOAuthServerInfo(url, { resourceMetadataUrl, fetchFn });
  const { authorizationServerUrl, authorizationServerMetadata: metadata, resourceMetadata } = found;
  if (!resourceMetadata && !metadata && response.status !== 401)
    throw new Error(`it has no OAuth metadata, and answered a request without a token with HTTP ${response.status}`);
  const resource = resourceMetadata?.resource;
  if (resource && !checkResourceAllowed({ requestedResource: url, configuredResource: resource }))
    throw new Error(`its metadata is that of another server, ${resource}`);
  return {
    authorizationServerUrl,
    issuer: metadata?.issuer ?? authorizationServerUrl,
    metadata,
    resource,
    defaultScope: scope ?? resourceMetadata?.scopes_supported?.join(' '),
  };
}

/** Dynamic registration comes first, since an authorization server can't fetch the metadata of a Holdfast on a private network. */
async function register(
  { authorizationServerUrl, metadata }: Omit<Discovery, 'defaultScope'>,
  { client_id, ...own }: ClientMetadata,
  scope: string | undefined,
  fetchFn: FetchLike,
): Promise<OAuthClient['credentials']> {
  if (metadata && !metadata.registration_endpoint) {
    if (metadata.client_id_metadata_document_supported && client_id.startsWith('https:')) return { client_id };
    throw new Error(
      `it can't be registered with: create a client with the redirect URI ${own.redirect_uris[0]}, and give its clientId`,
    );
  }
  const methods = metadata?.token_endpoint_auth_methods_supported;
  const token_endpoint_auth_method = ['none', 'client_secret_basic', 'client_secret_post'].find((method) =>
    methods?.includes(method),
  );
  const clientMetadata = resolveClientMetadata({
    clientMetadata: { ...own, token_endpoint_auth_method },
    redirectUrl: own.redirect_uris[0],
  });
  return registerClient(authorizationServerUrl, { metadata, clientMetadata, scope, fetchFn });
}

function isLoopback(hostname: string): boolean {
  return ['localhost', '127.0.0.1', '[::1]'].includes(hostname);
}
