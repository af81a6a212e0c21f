import { createHash, randomUUID } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { loopbackServer } from './loopback-server.js';
import { mcpServer, said } from './mcp-server.js';

const json = (res, status, body) =>
  res.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));

/**
 * An authorization server that approves at once. Its refresh tokens work once, and a second use revokes every token. A test
 * may set `beforeToken`, which returns true if it has answered in the token endpoint's place.
 */
async function authorizationServer() {
  const [codes, scopes, unspent] = [new Map(), new Map(), new Map()];
  const self = {
    expiresIn: 3_600,
    metadata: {},
    /** The scope of each access token that is still good. */
    scopes,
    expireAccessTokens: () => scopes.clear(),
    revoke() {
      scopes.clear();
      unspent.clear();
    },
    grants: (type) => http.requests.filter(({ body }) => body.includes(`grant_type=${type}`)),
  };
  const scopeFor = (form, { authorization }) => {
    if (form.grant_type === 'client_credentials')
      return authorization === `Basic ${btoa('robot:hunter2-secret')}` ? (form.scope ?? '') : undefined;
    if (form.grant_type === 'authorization_code') {
      const asked = codes.get(form.code);
      const isVerified = asked?.code_challenge === createHash('sha256').update(form.code_verifier).digest('base64url');
      return isVerified && asked.resource === form.resource && codes.delete(form.code) ? asked.scope : undefined;
    }
    const scope = unspent.get(form.refresh_token);
    if (!unspent.delete(form.refresh_token)) self.revoke();
    return scope;
  };

  const http = await loopbackServer(async ({ url, headers, body }, res) => {
    const { pathname, searchParams } = new URL(url, http.url);
    if (pathname === '/.well-known/oauth-authorization-server') {
      return json(res, 200, {
        issuer: http.url,
        authorization_endpoint: `${http.url}/authorize`,
        token_endpoint: `${http.url}/token`,
        registration_endpoint: `${http.url}/register`,
        response_types_supported: ['code'],
        code_challenge_methods_supported: ['S256'],
        ...self.metadata,
      });
    }
    if (pathname === '/register') return json(res, 201, { ...JSON.parse(body), client_id: randomUUID() });
    if (pathname === '/authorize') {
      const [code, asked] = [randomUUID(), Object.fromEntries(searchParams)];
      codes.set(code, asked);
      return res.writeHead(302, { Location: `${asked.redirect_uri}?code=${code}&state=${asked.state}` }).end();
    }
    if (pathname !== '/token') return res.writeHead(404).end();
    if (await self.beforeToken?.(res)) return;
    const form = Object.fromEntries(new URLSearchParams(body));
    const scope = scopeFor(form, headers);
    if (scope === undefined)
      return json(res, 400, { error: 'invalid_grant', error_description: `Unknown: ${form.refresh_token}` });
    const access_token = `hunter2-access-${randomUUID()}`;
    const refresh_token = form.grant_type === 'client_credentials' ? undefined : `hunter2-refresh-${randomUUID()}`;
    scopes.set(access_token, scope);
    unspent.set(refresh_token, scope);
    json(res, 200, { access_token, refresh_token, token_type: 'Bearer', expires_in: self.expiresIn });
  });
  onTestFinished(http.close);
  return Object.assign(self, http);
}

/** An MCP server that takes only the tokens of its own authorization server. Its tool `refund` needs the scope `write`. */
export async function protectedMcpServer() {
  const auth = await authorizationServer();
  const self = { auth, done: [], authorizationServers: [auth.url] };
  const register = (server) => {
    for (const name of ['pay', 'refund']) server.registerTool(name, {}, () => self.done.push(name) && said('done'));
    server.registerTool('whoami', {}, ({ requestInfo }) => said(requestInfo.headers.authorization));
  };
  const server = await mcpServer(register, async (message, res) => {
    const { url, headers } = res.req;
    if (url === '/metadata')
      return json(res, 200, {
        resource: server.url,
        authorization_servers: self.authorizationServers,
        scopes_supported: ['read'],
      });
    if (message?.method === 'tools/call') await self.beforeCall?.();
    const scope = auth.scopes.get(headers.authorization?.replace('Bearer ', ''));
    const challenge = (status, more = '') =>
      res.writeHead(status, { 'WWW-Authenticate': `Bearer ${more}resource_metadata="${server.url}/metadata"` }).end();
    if (scope === undefined || self.refuses?.(res.req, message)) return challenge(401);
    if (message?.params?.name === 'refund' && !scope.includes('write'))
      return challenge(403, 'error="insufficient_scope", scope="write", ');
    return message?.method === 'tools/call' && self.answerCall?.(res);
  });
  return Object.assign(self, server, { tool: { ...server.tool, oauth: true } });
}

/** Connects a server as an operator would, with `fetch` for a browser. */
export async function connect(holdfast, { tool }, fields = {}, workspace?) {
  const begun = await holdfast.admin('POST', '/mcp-connections', { url: tool.url, ...fields }, workspace);
  expect(begun, JSON.stringify(begun.body)).toMatchObject({ status: 200 });
  if (begun.body.authorization)
    expect(await (await fetch(begun.body.authorization.url)).text()).toContain('is connected');
  return begun.body;
}
