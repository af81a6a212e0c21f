/* An MCP server over stdio, which outlives its stdin and SIGTERM. Its argument picks the SDK: `modern`, `legacy` or `fragile`. */
import { spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';

const [, , kind] = process.argv;
const said = (text) => ({ content: [{ type: 'text', text }] });

function withTools(server) {
  server.registerTool('environment', {}, () => said(JSON.stringify({ cwd: process.cwd(), ...process.env })));
  server.registerTool('flood', {}, () => said('x'.repeat(34_000_000)));
  server.registerTool('crash', {}, () => {
    console.error(`Cannot sign in with ${process.env.SHOP_TOKEN}`);
    process.exit(3);
  });
  server.registerTool('linger', {}, () => {
    appendFileSync('pids', `${process.pid}\n${spawn('/bin/sleep', ['60']).pid}\n`);
    return new Promise(() => undefined);
  });
  return server;
}

console.log('A banner, which is no message');
process.on('SIGTERM', () => undefined);
setTimeout(() => process.exit(), 60_000);

const info = { name: 'local', version: '1.0.0' };
if (kind === 'modern') {
  const { McpServer } = await import('@modelcontextprotocol/server');
  const { serveStdio } = await import('@modelcontextprotocol/server/stdio');
  serveStdio(() => withTools(new McpServer(info)), { legacy: 'reject' });
} else {
  const { McpServer } = await import('@modelcontextprotocol/sdk/server/mcp.js');
  const { StdioServerTransport } = await import('@modelcontextprotocol/sdk/server/stdio.js');
  if (kind === 'fragile') process.stdin.on('data', (data) => data.includes('server/discover') && process.exit(1));
  await withTools(new McpServer(info)).connect(new StdioServerTransport());
}
