import { randomUUID } from 'node:crypto';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { onTestFinished } from 'vitest';
import { loopbackServer } from './loopback-server.js';

export const said = (text) => ({ content: [{ type: 'text', text }] });

/**
 * A server built with the official SDK, with Streamable HTTP at `/mcp` and the older transport at `/sse`. A `gateway` that
 * returns true has answered in its place.
 */
export async function mcpServer(register, gateway?) {
  const sessions = new Map();
  const connect = (transport) => {
    const server = new McpServer({ name: 'test', version: '1.0.0' });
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
  onTestFinished(http.close);
  return {
    ...http,
    sessions,
    tool: { type: 'mcp', url: `${http.url}/mcp` },
    received: (method) => http.requests.filter(({ body }) => body.includes(`"method":"${method}"`)),
  };
}
