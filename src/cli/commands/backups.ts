import { type Command, Option } from 'commander';
import { wholeNumber, withServerOptions } from './options.js';

const SETTINGS = "It takes the server's settings, from the environment or .env; see docs/backups.md.";

export function addBackupCommands(program: Command): void {
  program
    .command('backup')
    .description('write the database, the blobs and the keys to one file, whether or not the server runs')
    .argument('<file>', 'the file to write')
    .option('--no-keys', 'leave out the admin key and the secret key')
    .option('--force', 'replace the file if it exists')
    .option('--allow-missing-blobs', 'write the backup even if blobs that the database names are gone')
    .addHelpText('after', `\n${SETTINGS}`)
    .action(async (file, options) => (await import('../backup.js')).backup(file, options));
  program
    .command('restore')
    .description('restore a backup; its unfinished runs, schedules and webhooks are then held')
    .argument('[file]', 'a file that `holdfast backup` wrote')
    .option('--force', 'replace the installation that is there')
    .option('--check', 'only check that the file is whole')
    .option('--lost-key', 'restore a backup without keys, though no key here opens its secrets')
    .addOption(
      new Option('--mark', 'in place of a file: say that you have restored the database with other tools').conflicts([
        'force',
        'check',
        'lostKey',
      ]),
    )
    .addHelpText('after', `\nStop every API process and worker first. ${SETTINGS}`)
    .action(async (file, options) => (await import('../restore.js')).restore(file, options));

  const holds = program.command('holds').description('list, release or end what is held since a restore');
  const code = (): Promise<typeof import('../holds.js')> => import('../holds.js');
  const ofAKind = (name: string): Command =>
    withServerOptions(holds.command(name)).addOption(
      new Option('--kind <kind>', 'only those of one kind').choices(['run', 'schedule', 'webhook']),
    );
  ofAKind('list')
    .description('list what is held, in every workspace')
    .option('--limit <count>', 'how many of each kind, up to 10000', wholeNumber, 100)
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listHolds(options));
  const actions = {
    release: 'let runs go on, schedules fire and webhooks be sent',
    end: 'cancel runs, pause schedules and give up webhooks',
  };
  for (const [action, description] of Object.entries(actions)) {
    ofAKind(action)
      .description(description)
      .argument('[ids...]', 'as `holdfast holds list` gives them')
      .option('--all', 'all that is held')
      .action(async (ids, options) => (await code()).settle(action as keyof typeof actions, ids, options));
  }
}
