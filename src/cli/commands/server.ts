import type { Command } from 'commander';

export function addServerCommands(program: Command): void {
  const commands = {
    start: [
      'run the API, a worker, and Temporal and MongoDB unless the settings name them',
      'The first start prints an API key and a curl line to try. Ctrl-C stops everything, and runs go on at the next start.',
    ],
    services: [
      'run only the embedded Temporal and MongoDB',
      'Once they are ready it writes <data>/services.json, which `api` and `worker` read.',
    ],
    api: [
      'run one API process, which serves HTTP and reconciles runs',
      'It listens on HOST and PORT, and uses TEMPORAL_ADDRESS and MONGODB_URI, else <data>/services.json. Run any number.',
    ],
    worker: [
      'run one worker, which calls models and tools',
      'It uses TEMPORAL_ADDRESS and MONGODB_URI, else <data>/services.json, and serves /healthz and /metrics on WORKER_PORT. Run any number.',
    ],
  } as const;
  for (const [name, [summary, detail]] of Object.entries(commands)) {
    program
      .command(name)
      .description(summary)
      .addHelpText('after', `\n${detail}\nSettings come from the environment or .env; see docs/settings.md.`)
      .action(async () => (await import('../serve.js')).serve(name as keyof typeof commands));
  }
}
