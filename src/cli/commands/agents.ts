import type { Command } from 'commander';
import { collect, withWorkspaceOptions } from './options.js';

export function addAgentCommands(program: Command): void {
  withWorkspaceOptions(program, 'run')
    .description('run an agent file, print its answer and save its artifacts')
    .argument('<file>', 'an agent file, YAML or JSON')
    .option('-i, --input <name=value>', 'an input; repeat for more', collect)
    .option('-f, --file <path>', 'a file to upload; repeat for more', collect)
    .option('-o, --out <folder>', 'where to save the artifacts; no file is overwritten', '.')
    .option('--json', "print the Invoke API's result and nothing else")
    .addHelpText(
      'after',
      `
It uses the running server, else starts one for the run. The file is saved as a draft, so the published agent
stays as it is. Steps are shown on stderr. Ctrl-C cancels the run. The exit code is 0 only if the run completed.

Example:
  holdfast run agents/csv-report.yaml --file agents/samples/orders.csv --input audience=investors`,
    )
    .action(async (file, options) => (await import('../run.js')).run(file, options));

  withWorkspaceOptions(program, 'apply')
    .description('save agent files; a changed one becomes a new, published revision')
    .argument('<files...>', 'agent files, YAML or JSON')
    .option('--draft', 'save without publishing')
    .option('--endpoint', 'also give each agent an Invoke API URL, unless it has one')
    .addHelpText('after', '\nExample:\n  holdfast apply agents/meeting-notes.yaml --endpoint')
    .action(async (files, options) => (await import('../apply.js')).apply(files, options));
}
