import type { Command } from 'commander';
import { wholeNumber } from './options.js';

export function addChaosCommand(program: Command): void {
  program
    .command('chaos')
    .description('cause faults under load in a scratch installation, and report what was lost or repeated')
    .option('--runs <n>', 'how many runs', wholeNumber, 200)
    .option('--kills <n>', 'how many faults', wholeNumber, 10)
    .option('--seed <n>', 'fixes the order and timing of the faults (default: random)', wholeNumber)
    .option(
      '--faults <list>',
      'some of worker, api, temporal, mongod, all, freeze, deploy, outage, lockout, gateway and team (default: every one)',
    )
    .option('--outage-seconds <n>', 'how long MongoDB is away in an outage', wholeNumber, 60)
    .option('--break <safeguard>', 'take one out, such as fencing or tool-starts, to see the check fail')
    .option('--json', 'print the report as JSON')
    .addHelpText(
      'after',
      `
It starts its own Temporal, MongoDB, two APIs and two workers on loopback, with a scripted model and a tool that counts
its calls. It reads none of your data and calls no real model. The exit code is 1 if anything was lost or repeated.`,
    )
    .action(async (options) => (await import('../chaos.js')).chaos(options));
}
