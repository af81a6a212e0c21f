import { randomUUID } from 'node:crypto';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createMcpHandler, McpServer as ModernServer } from '@modelcontextprotocol/server';
import { onTestFinished } from 'vitest';
import { loopbackServer } from './loopback-server.js';

export const said = (text) => ({ content: [{ type: 'text', text }] });

/**
 * A server built with the official SDK, with Streamable HTTP at `/mcp` and the older transport at `/sse`. A `gateway` that
 * returns true has answered in its place.
 */
export async function mcpServer(register, gateway?, options?) {
  const sessions = new Map();
  const connect = (transport) => {
    const server = new McpServer({ name: 'test', version: '1.0.0' }, options);
    register(server, () => latest.destroy());
    return server.connect(transport);
  };
  let latest;

  const http = await loopbackServer(async ({ method, url, headers, body }, res) => {
    const message = body ? JSON.parse(body) : undefined;
    latest = res;
    if (await gateway?.(message, res)) return;
    if (url === '/sse' && method !== 'GET') return res.writeHead(405).end();
    if (url === '/sse') {
      const transport = new SSEServerTransport('/messages', res);
      sessions.set(`/messages?sessionId=${transport.sessionId}`, transport);
      return connect(transport);
    }
    if (sessions.has(url)) return sessions.get(url).handlePostMessage(res.req, res, message);

    let transport = sessions.get(headers['mcp-session-id']);
    if (!transport) {
      transport = new StreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => sessions.set(id, transport),
        onsessionclosed: (id) => sessions.delete(id),
      });
      await connect(transport);
    }
    await transport.handleRequest(res.req, res, message);
  });
  return { ...forTest(http), sessions };
}

/** A server built with the 2.x SDK, which speaks protocol 2026-07-28 and no other. */
export async function modernMcpServer(register, { gateway, ...options } = {}) {
  const handler = createMcpHandler(
    () => {
      const server = new ModernServer({ name: 'test', version: '1.0.0' }, options);
      register(server);
      return server;
    },
    { legacy: 'reject' },
  );
  const http = await loopbackServer(async ({ method, url, headers, body }, res) => {
    if (await gateway?.(body ? JSON.parse(body) : undefined, res)) return;
    const response = await handler.fetch(new Request(http.url + url, { method, headers, body: body || undefined }));
    res.writeHead(response.status, Object.fromEntries(response.headers));
    for await (const chunk of response.body ?? []) res.write(chunk);
    res.end();
  });
  return forTest(http);
}

/** A server of 2025 that may break the rules. Each of `methods` gives a result, or throws an error, or answers by itself. */
export async function scriptedMcpServer(methods) {
  const initialize = () => ({
    protocolVersion: '2025-11-25',
    capabilities: {},
    serverInfo: { name: 'a', version: '1' },
  });
  const http = await loopbackServer(({ body }, res) => {
    const { id, method, params = {} } = JSON.parse(body);
    if (id === undefined) return res.writeHead(202).end();
    const answer = (fields) =>
      res.headersSent ||
      res.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify({ jsonrpc: '2.0', id, ...fields }));
    try {
      answer({ result: { initialize, ...methods }[method](params, res) });
    } catch ({ code = -32601, message }) {
      answer({ error: { code, message } });
    }
  });
  return forTest(http);
}

function forTest(http) {
  onTestFinished(http.close);
  return {
    ...http,
    tool: { type: 'mcp', url: `${http.url}/mcp` },
    received: (method) => http.requests.filter(({ body }) => body.includes(`"method":"${method}"`)),
  };
}
