import type { Command } from 'commander';
import { wholeNumber } from './options.js';

export function addChaosCommand(program: Command): void {
  program
    .command('chaos')
    .description('kill processes under load in a scratch installation, and report what was lost or repeated')
    .option('--runs <n>', 'how many runs', wholeNumber, 200)
    .option('--kills <n>', 'how many faults', wholeNumber, 10)
    .option('--seed <n>', 'fixes the order and timing of the faults (default: random)', wholeNumber)
    .option(
      '--faults <list>',
      'what to kill, of worker, api, temporal, mongod and all (the default); or freeze or deploy',
    )
    .option('--break <safeguard>', 'disable fencing or tool-starts in the workers, to see the check fail')
    .option('--json', 'print the report as JSON')
    .addHelpText(
      'after',
      `
It starts its own Temporal, MongoDB, two APIs and two workers on loopback, with a scripted model and a tool that counts
its calls. It reads none of your data and calls no real model. The exit code is 1 if anything was lost or repeated.`,
    )
    .action(async (options) => (await import('../chaos.js')).chaos(options));
}
