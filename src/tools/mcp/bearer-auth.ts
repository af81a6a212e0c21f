import { extractWWWAuthenticateParams } from '@modelcontextprotocol/client';
import type { AccessToken, ConnectionRef } from '../../domain/tools/mcp-connection.js';
import type { SessionContext } from './session-context.js';

/** Sends one request, with this `Authorization` header. */
type Send = (authorization: string) => Promise<Response>;

/**
 * Adds a connection's access token to a session's requests. A 401, and a 403 for want of a scope, come before any work
 * is done. So `onRefused` is told of those, and they alone let a request be sent again.
 */
export class BearerAuth {
  private token: AccessToken | undefined;

  constructor(
    private readonly connection: ConnectionRef,
    private readonly context: Pick<SessionContext, 'tokens' | 'secrets' | 'wasReconnected'>,
  ) {}

  /** The header that was last sent. */
  get authorization(): string | undefined {
    return this.token && `Bearer ${this.token.value}`;
  }

  async send(send: Send, onRefused: () => void): Promise<Response> {
    const { connection } = this;
    const { tokens } = this.context;
    let token = this.token ?? this.adopt(await tokens.get(connection));
    for (let isRenewed = false; ; isRenewed = true) {
      const response = await send(`Bearer ${token.value}`);
      const { error, scope } = extractWWWAuthenticateParams(response);
      const missingScope = response.status === 403 && error === 'insufficient_scope' && scope;
      if (response.status !== 401 && !missingScope) return response;
      onRefused();
      if (missingScope) return tokens.requireScope(connection, token, missingScope).then(() => response);
      // Connecting again hasn't helped this call, and another lapse would hold up every other run too.
      if (isRenewed && this.context.wasReconnected) return response;
      await response.body?.cancel().catch(() => undefined);
      if (isRenewed) return tokens.lapse(connection, token.version, 'The server refuses a new token, with HTTP 401');
      token = this.adopt(await tokens.renew(connection, token));
    }
  }

  private adopt(token: AccessToken): AccessToken {
    const { secrets } = this.context;
    let name = 'access token';
    for (let copy = 2; (secrets.get(name) ?? token.value) !== token.value; copy++) name = `access token ${copy}`;
    secrets.set(name, token.value);
    this.token = token;
    return token;
  }
}
