import type { Command } from 'commander';
import { addApprovalCommands } from './approvals.js';
import { wholeNumber, withWorkspaceOptions } from './options.js';

export function addRunCommands(program: Command): void {
  const runs = program
    .command('runs')
    .description('list, inspect, cancel, resume, fork and delete runs, and decide their approvals');
  const code = (): Promise<typeof import('../runs.js')> => import('../runs.js');
  const aboutOne = (name: string): Command => withWorkspaceOptions(runs, name).argument('<id>', "the run's id");
  withWorkspaceOptions(runs, 'list')
    .description('list runs, newest first')
    .option('--agent <slug>', "only this agent's")
    .option('--status <status>', 'queued, running, waiting, completed, errored or cancelled')
    .option('--limit <n>', 'how many, up to 100 (default: 20)', wholeNumber)
    .option('--offset <n>', 'how many to skip', wholeNumber)
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listRuns(options));
  aboutOne('show')
    .description("show a run's steps and its result")
    .option('--follow', 'keep showing steps until the run ends')
    .option('--json', 'print JSON')
    .action(async (id, options) => (await code()).showRun(id, options));
  aboutOne('cancel')
    .description('cancel a run, keeping its text and artifacts so far')
    .action(async (id, options) => (await code()).cancelRun(id, options));
  aboutOne('resume')
    .description('start a new run from where an errored one stopped; it can be done once')
    .addHelpText(
      'after',
      "\nIt prints the new run's id. Open calls keep their Idempotency-Key, and none whose outcome is unknown is repeated.",
    )
    .action(async (id, options) => (await import('../branches.js')).resume(id, options));
  aboutOne('fork')
    .description('start a new run that reuses the results before a step, and does the rest again')
    .requiredOption('--at <step>', 'the first step to do again, as numbered by `runs show`', wholeNumber)
    .option('--model <model>', 'go on with another model')
    .option('--dry-run', 'only list the side effects that the fork may repeat')
    .option('-y, --yes', "on a terminal, don't ask before repeating side effects")
    .addHelpText(
      'after',
      "\nIt lists the side effects that it may repeat, and then prints the new run's id. The old run stays as it is.",
    )
    .action(async (id, options) => (await import('../branches.js')).fork(id, options));
  addApprovalCommands(runs);
  aboutOne('delete')
    .description('delete a run that has ended, with its log, uploads and artifacts')
    .action(async (id, options) => (await code()).deleteRun(id, options));
}
