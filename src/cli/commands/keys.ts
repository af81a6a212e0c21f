import type { Command } from 'commander';
import { collect, wholeNumber, withWorkspaceOptions } from './options.js';

export function addKeyCommands(program: Command): void {
  const keys = program.command('keys').description('create, list and revoke API keys');
  const code = (): Promise<typeof import('../keys.js')> => import('../keys.js');
  withWorkspaceOptions(keys, 'create')
    .description('create a key and print it, this once')
    .argument('[name]', 'what the key is for', 'cli')
    .option('--agent <slug>', 'bind the key to one agent')
    .option('--scope <scope>', 'runs (the default) or agents:write; repeat for more', collect)
    .option('--prefix <prefix>', 'sd_ (the default), capi_, sk_ or fly-')
    .option('--rate-limit <n>', 'requests a minute; 0 is no limit', wholeNumber)
    .action(async (name, options) => (await code()).createKey(name, options));
  withWorkspaceOptions(keys, 'list')
    .description("list a workspace's keys")
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listKeys(options));
  withWorkspaceOptions(keys, 'revoke')
    .description('revoke a key, at once and for good')
    .argument('<id>', "the key's id, from `keys list`")
    .action(async (id, options) => (await code()).revokeKey(id, options));
}
