import type { Command } from 'commander';
import { withWorkspaceOptions } from './options.js';

export function addSecretCommands(program: Command): void {
  const secrets = program
    .command('secrets')
    .description("set, list and delete a workspace's secrets and provider keys");
  const code = (): Promise<typeof import('../secrets.js')> => import('../secrets.js');
  const aboutOne = (name: string): Command =>
    withWorkspaceOptions(secrets, name)
      .argument('<name>', 'as in {{secrets.NAME}}')
      .option('--provider', "the name is a model provider's, and the value the workspace's own key for it");
  aboutOne('set')
    .description('set a secret, which can never be read again')
    .argument('[value]', "left out, it is asked for or read from stdin, and stays out of the shell's history")
    .option('--base-url <url>', "with --provider, the provider's address")
    .option('--api <protocol>', 'with --provider, the protocol to speak there: chat or responses')
    .addHelpText('after', '\nExample:\n  holdfast secrets set SHOP_KEY < key.txt')
    .action(async (name, value, options) => (await code()).setSecret(name, value, options));
  withWorkspaceOptions(secrets, 'list')
    .description('list the names, without the values')
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listSecrets(options));
  aboutOne('delete')
    .description('delete a secret')
    .action(async (name, options) => (await code()).deleteSecret(name, options));
  withWorkspaceOptions(secrets, 'reseal')
    .description("after a change of HOLDFAST_SECRET_KEY, encrypt every workspace's secrets under the new one")
    .addHelpText('after', '\nThe server needs the old key as HOLDFAST_SECRET_KEY_FALLBACK; see docs/operations.md.')
    .action(async (options) => (await code()).reseal(options));
  secrets
    .command('replace-lost-key')
    .description('go on under a new secret key when the old one is lost; the secrets must then be set again')
    .addHelpText('after', "\nIt needs no server, and takes the server's settings; see docs/operations.md.")
    .action(async () => (await import('../lost-key.js')).replaceLostKey());
}
