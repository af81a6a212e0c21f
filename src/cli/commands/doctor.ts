import type { Command } from 'commander';

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('try each model provider that is set up, and say what works, what it cost and what to change')
    .argument('[models...]', 'only these, each as <provider>/<model> or <provider>')
    .option('--json', 'print the report as JSON')
    .addHelpText(
      'after',
      `
It reads the environment and .env, and needs no server. It makes a few short requests to each model, which the provider
bills as usual. The exit code is 1 if a check failed, or if no provider is set up.`,
    )
    .action(async (models, options) => (await import('../doctor.js')).doctor(models, options));
}
