import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { Refusal } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { type ConnectionRef, connectionOf, grantType } from '../domain/tools/mcp-connection.js';
import type { McpConnections } from '../store/mcp-connections.js';
import { type ClientMetadata, clientMetadataOf } from './client-metadata.js';
import type { ConnectRequest } from './connect-request.js';
import { describeFailure, type Grant, type GuardedFetch, type OAuthClient, type Tokens } from './grant.js';

const AUTHORIZE_WITHIN_MS = 10 * 60_000;
const REQUESTS_MS = 30_000;

export const connectionView = z.object({
  id: z.string(),
  url: z.string(),
  status: z.enum(['connected', 'lapsed', 'needs_scope']),
  cause: z.string().nullable().describe('Why it must be connected again'),
  grantType,
  issuer: z.string(),
  scope: z.string().nullable(),
  connectedAt: z.iso.datetime(),
});
export type ConnectionView = z.infer<typeof connectionView>;

export const connectAnswer = z.object({
  id: z.string(),
  url: z.string(),
  authorization: z
    .object({ url: z.string(), expiresAt: z.iso.datetime() })
    .nullable()
    .describe("For the operator's browser. Null if the server is connected already, by client credentials"),
});
export type ConnectAnswer = z.infer<typeof connectAnswer>;

export const callbackQuery = z.object({
  state: z.string(),
  code: z.string().optional(),
  iss: z.string().optional(),
  error: z.string().optional(),
  error_description: z.string().optional(),
});

interface Pending {
  workspaceId: string;
  connection: ConnectionRef;
  client: OAuthClient;
  codeVerifier: string;
  redirectUri: string;
}

/** What an operator does with a workspace's OAuth connections to MCP servers. The SDK is slow to load, so it is loaded on use. */
export class ConnectionManager {
  readonly clientMetadata: ClientMetadata;

  constructor(
    private readonly connections: McpConnections,
    private readonly guardedFetch: GuardedFetch,
    publicUrl: string,
  ) {
    this.clientMetadata = clientMetadataOf(publicUrl);
  }

  async list(workspaceId: string): Promise<ConnectionView[]> {
    return (await this.connections.list(workspaceId)).map(({ _id, lapse, wantedScopes, ...row }) => ({
      id: _id,
      url: row.url,
      status: lapse ? 'lapsed' : wantedScopes ? 'needs_scope' : 'connected',
      cause: lapse ?? (wantedScopes ? `A call needs the scope ${wantedScopes.join(' ')}` : null),
      grantType: row.grantType,
      issuer: row.issuer,
      scope: row.scope ?? null,
      connectedAt: row.connectedAt.toISOString(),
    }));
  }

  /** An earlier connection to the same server stays in use until this one is complete. */
  async begin(workspaceId: string, request: ConnectRequest): Promise<ConnectAnswer> {
    const { authorizationFor, setUpClient } = await import('./client-setup.js');
    const { useClientCredentials } = await import('./token-endpoint.js');
    const connection = connectionOf(workspaceId, request.url);
    const stored = await this.connections.open<Grant>(connection.id);
    const fetchFn = this.fetchInTime();
    const refuse = refusal(connection, request.clientSecret ?? stored?.grant?.credentials.client_secret);

    const earlier = { client: stored?.grant, wantedScopes: stored?.wantedScopes };
    const client = await setUpClient(request, earlier, this.clientMetadata, fetchFn).catch(refuse);
    if (client.grantType === 'client_credentials') {
      await this.save({ workspaceId, connection, client }, await useClientCredentials(client, fetchFn).catch(refuse));
      return { ...connection, authorization: null };
    }

    const [state, [redirectUri]] = [randomBytes(32).toString('base64url'), this.clientMetadata.redirect_uris];
    const { authorizationUrl, codeVerifier } = await authorizationFor(client, redirectUri, state).catch(refuse);
    const expiresAt = new Date(Date.now() + AUTHORIZE_WITHIN_MS);
    const pending: Pending = { workspaceId, connection, client, codeVerifier, redirectUri };
    await this.connections.keepAuthorization(state, pending, expiresAt);
    return { ...connection, authorization: { url: authorizationUrl.href, expiresAt: expiresAt.toISOString() } };
  }

  /** Takes what the operator's browser has brought back. The `state` is the only credential, and works once. */
  async finish({ state, code, iss, ...denial }: z.infer<typeof callbackQuery>): Promise<ConnectionRef> {
    const pending = await this.connections.takeAuthorization<Pending>(state);
    if (!pending)
      throw new Refusal('invalid_request', 'This authorization has been used or has expired. Connect again');
    const { connection, client, codeVerifier, redirectUri } = pending;
    const refuse = refusal(connection, client.credentials.client_secret);
    if (!code) {
      // RFC 9207: an error in the name of another issuer is not to be shown.
      const words = (iss ?? client.issuer) === client.issuer ? [denial.error, denial.error_description] : [];
      return refuse(['no authorization code came back', ...words].filter(Boolean).join(': '));
    }
    const { redeemCode } = await import('./token-endpoint.js');
    const redeemed = redeemCode(
      client,
      { authorizationCode: code, codeVerifier, redirectUri, iss },
      this.fetchInTime(),
    );
    await this.save(pending, await redeemed.catch(refuse));
    return connection;
  }

  async remove(workspaceId: string, id: string): Promise<void> {
    if (!(await this.connections.remove(workspaceId, id))) throw new Refusal('not_found', 'Connection not found');
  }

  /** The runs that wait for it are let go on by the reconciler, so a crash after this write loses nothing. */
  private async save(
    { workspaceId, connection, client }: Pick<Pending, 'workspaceId' | 'connection' | 'client'>,
    tokens: Tokens,
  ): Promise<void> {
    const { grantType, issuer, scope } = client;
    await this.connections.connect(workspaceId, connection, { grantType, issuer, scope }, { ...client, ...tokens });
    faultPoint('oauth:connected');
  }

  private fetchInTime(): GuardedFetch {
    const signal = AbortSignal.timeout(REQUESTS_MS);
    return (url, init) => this.guardedFetch(url, { ...init, signal });
  }
}

function refusal({ url }: ConnectionRef, clientSecret: string | undefined): (error: unknown) => never {
  return (error) => {
    throw new Refusal('invalid_request', `${url} could not be connected: ${describeFailure(error, { clientSecret })}`);
  };
}
