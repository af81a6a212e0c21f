import type { Command } from 'commander';
import { withWorkspaceOptions } from './options.js';

export function addMcpCommands(program: Command): void {
  const mcp = program.command('mcp').description('connect a workspace to MCP servers that need OAuth');
  const code = (): Promise<typeof import('../mcp.js')> => import('../mcp.js');
  withWorkspaceOptions(mcp, 'connect')
    .description('connect a server, or connect it again')
    .argument('<server>', "its URL, as in the agent's tool")
    .option('--scope <scopes>', 'space-separated (default: what the server asks for)')
    .option('--client-id <id>', 'of a client that you have registered (default: Holdfast registers itself)')
    .option('--client-secret', "that client's secret is asked for, or read from stdin")
    .option('--client-credentials', 'sign in as that client, with no browser')
    .option('--private-key <file>', 'with --client-credentials, a PEM key in place of a secret')
    .option('--issuer <url>', 'the only authorization server that may be sent those credentials')
    .option('--no-wait', 'print the address to open, and exit')
    .addHelpText('after', '\nExample:\n  holdfast mcp connect https://mcp.example.com/mcp')
    .action(async (server, options) => (await code()).connectServer(server, options));
  withWorkspaceOptions(mcp, 'list')
    .description('list the connections, and whether each has lapsed')
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listConnections(options));
  withWorkspaceOptions(mcp, 'disconnect')
    .description('delete a connection and its tokens')
    .argument('<server>', 'its URL')
    .action(async (server, options) => (await code()).disconnectServer(server, options));
}
