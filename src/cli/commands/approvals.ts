import type { Command } from 'commander';
import { withWorkspaceOptions } from './options.js';

export function addApprovalCommands(runs: Command): void {
  const approvals = (): Promise<typeof import('../approvals.js')> => import('../approvals.js');
  withWorkspaceOptions(runs, 'approvals')
    .description("list the calls that wait for a person, the workspace's or one run's")
    .argument('[id]', "the run's id")
    .option('--json', 'print JSON')
    .action(async (id, options) => (await approvals()).listApprovals(id, options));
  const decisions = {
    approve: 'let a call that waits for approval be made',
    reject: 'refuse a call, or leave its outcome unknown; the model is told the reason',
    happened: 'say that a call whose outcome is unknown took effect',
    resend: 'have a call whose outcome is unknown sent again',
  };
  for (const [decision, description] of Object.entries(decisions)) {
    withWorkspaceOptions(runs, decision)
      .argument('<id>', "the run's id")
      .description(description)
      .argument('[approval]', "the approval's id, if the run has more than one")
      .option('--reason <text>', 'why')
      .option('--by <name>', 'who is deciding, for the record')
      .action(async (id, approval, options) =>
        (await approvals()).decideCall(decision as keyof typeof decisions, id, approval, options),
      );
  }
}
