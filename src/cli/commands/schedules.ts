import type { Command } from 'commander';
import { collect, withWorkspaceOptions } from './options.js';

export function addScheduleCommands(program: Command): void {
  const schedules = program.command('schedules').description('set, list, pause, run and delete schedules');
  const code = (): Promise<typeof import('../schedules.js')> => import('../schedules.js');
  const aboutOne = (name: string): Command =>
    withWorkspaceOptions(schedules, name)
      .argument('<agent>', "the agent's slug")
      .argument('<name>', "the schedule's name");
  aboutOne('set')
    .description('create or replace a schedule, and print its next times')
    .requiredOption('--cron <expression>', 'minute, hour, day of the month, month and day of the week')
    .option('--time-zone <zone>', 'as in Europe/Paris (default: UTC)')
    .option('-i, --input <name=value>', 'an input; repeat for more', collect)
    .option('--overlap <policy>', 'while its last run goes on: skip (the default), queue, cancel or allow')
    .option('--paused', 'pause it')
    .addHelpText(
      'after',
      "\nExample:\n  holdfast schedules set digest weekdays --cron '0 9 * * mon-fri' --time-zone Europe/Paris",
    )
    .action(async (agent, name, options) => (await code()).set(agent, name, options));
  withWorkspaceOptions(schedules, 'list')
    .description("list a workspace's schedules")
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).list(options));
  aboutOne('show')
    .description('show a schedule, with its next times and its last firing')
    .option('--json', 'print JSON')
    .action(async (agent, name, options) => (await code()).show(agent, name, options));
  aboutOne('pause')
    .description('make no more runs until it is unpaused')
    .action(async (agent, name, options) => (await code()).setPaused('pause', agent, name, options));
  aboutOne('unpause')
    .description('make runs again, from its next time on')
    .action(async (agent, name, options) => (await code()).setPaused('unpause', agent, name, options));
  aboutOne('run')
    .description("start a run now, and print the run's id")
    .action(async (agent, name, options) => (await code()).runNow(agent, name, options));
  aboutOne('delete')
    .description('delete a schedule; its runs are kept')
    .action(async (agent, name, options) => (await code()).remove(agent, name, options));
}
