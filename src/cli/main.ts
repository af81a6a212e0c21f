import { Command, InvalidArgumentError } from 'commander';
import { packageVersion } from '../config/package.js';

/* Only the commands' names and options are here. Each loads its code when it is run, so that `--help` is instant. */

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function wholeNumber(value: string): number {
  if (!/^\d+$/.test(value)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(value);
}

/** A command that works through the admin API. */
function managing(parent: Command, name: string): Command {
  return parent
    .command(name)
    .option('-w, --workspace <slug>', 'the workspace', 'default')
    .option('--url <url>', "the server's address (default: HOLDFAST_URL, else the server on this data folder)");
}

function addServerCommands(program: Command): void {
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
      .action(async () => (await import('./serve.js')).serve(name as keyof typeof commands));
  }
}

function addAgentCommands(program: Command): void {
  managing(program, 'run')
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
    .action(async (file, options) => (await import('./run.js')).run(file, options));

  managing(program, 'apply')
    .description('save agent files; a changed one becomes a new, published revision')
    .argument('<files...>', 'agent files, YAML or JSON')
    .option('--draft', 'save without publishing')
    .option('--endpoint', 'also give each agent an Invoke API URL, unless it has one')
    .addHelpText('after', '\nExample:\n  holdfast apply agents/meeting-notes.yaml --endpoint')
    .action(async (files, options) => (await import('./apply.js')).apply(files, options));
}

function addKeyCommands(program: Command): void {
  const keys = program.command('keys').description('create, list and revoke API keys');
  const code = (): Promise<typeof import('./keys.js')> => import('./keys.js');
  managing(keys, 'create')
    .description('create a key and print it, this once')
    .argument('[name]', 'what the key is for', 'cli')
    .option('--agent <slug>', 'bind the key to one agent')
    .option('--scope <scope>', 'runs (the default) or agents:write; repeat for more', collect)
    .option('--prefix <prefix>', 'sd_ (the default), capi_, sk_ or fly-')
    .option('--rate-limit <n>', 'requests a minute; 0 is no limit', wholeNumber)
    .action(async (name, options) => (await code()).createKey(name, options));
  managing(keys, 'list')
    .description("list a workspace's keys")
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listKeys(options));
  managing(keys, 'revoke')
    .description('revoke a key, at once and for good')
    .argument('<id>', "the key's id, from `keys list`")
    .action(async (id, options) => (await code()).revokeKey(id, options));
}

function addSecretCommands(program: Command): void {
  const secrets = program
    .command('secrets')
    .description("set, list and delete a workspace's secrets and provider keys");
  const code = (): Promise<typeof import('./secrets.js')> => import('./secrets.js');
  const aboutOne = (name: string): Command =>
    managing(secrets, name)
      .argument('<name>', 'as in {{secrets.NAME}}')
      .option('--provider', "the name is a model provider's, and the value the workspace's own key for it");
  aboutOne('set')
    .description('set a secret, which can never be read again')
    .argument('[value]', "left out, it is asked for or read from stdin, and stays out of the shell's history")
    .option('--base-url <url>', "with --provider, the provider's address")
    .addHelpText('after', '\nExample:\n  holdfast secrets set SHOP_KEY < key.txt')
    .action(async (name, value, options) => (await code()).setSecret(name, value, options));
  managing(secrets, 'list')
    .description('list the names, without the values')
    .option('--json', 'print JSON')
    .action(async (options) => (await code()).listSecrets(options));
  aboutOne('delete')
    .description('delete a secret')
    .action(async (name, options) => (await code()).deleteSecret(name, options));
  managing(secrets, 'reseal')
    .description("after a change of HOLDFAST_SECRET_KEY, encrypt every workspace's secrets under the new one")
    .addHelpText('after', '\nThe server needs the old key as HOLDFAST_SECRET_KEY_FALLBACK; see docs/operations.md.')
    .action(async (options) => (await code()).reseal(options));
}

function addKnowledgeCommands(program: Command): void {
  const knowledge = program.command('knowledge').description('create, fill, search and delete knowledge bases');
  const code = (): Promise<typeof import('./knowledge.js')> => import('./knowledge.js');
  const aboutOne = (name: string): Command => managing(knowledge, name).argument('<key>', "the base's key");
  aboutOne('create')
    .description('create an empty knowledge base')
    .option('--description <text>', 'what it holds, for the model to read')
    .option('--embedding-model <provider/model>', 'search by meaning as well as by keywords')
    .action(async (key, options) => (await code()).createBase(key, options));
  aboutOne('add')
    .description('load files, each as a new datasource')
    .argument('<files...>', 'text, HTML, PDF, Word, Excel or PowerPoint')
    .action(async (key, files, options) => (await code()).addFiles(key, files, options));
  aboutOne('search')
    .description('print the passages that fit a query best, with their sources')
    .argument('<query...>', 'what to look for')
    .option('--limit <n>', 'how many, up to 100 (default: 5)', wholeNumber)
    .option('--json', 'print JSON')
    .action(async (key, query, options) => (await code()).search(key, query, options));
  managing(knowledge, 'list')
    .description("list the bases, or one base's datasources")
    .argument('[key]', "the base's key")
    .option('--json', 'print JSON')
    .action(async (key, options) => (await code()).list(key, options));
  aboutOne('delete')
    .description('delete a base with all that it holds')
    .option('--datasource <id>', 'delete only this datasource')
    .action(async (key, options) => (await code()).remove(key, options));
}

function addScheduleCommands(program: Command): void {
  const schedules = program.command('schedules').description('set, list, pause, run and delete schedules');
  const code = (): Promise<typeof import('./schedules.js')> => import('./schedules.js');
  const aboutOne = (name: string): Command =>
    managing(schedules, name).argument('<agent>', "the agent's slug").argument('<name>', "the schedule's name");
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
  managing(schedules, 'list')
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

function addRunCommands(program: Command): void {
  const runs = program
    .command('runs')
    .description('list, inspect, cancel, resume, fork and delete runs, and decide their approvals');
  const code = (): Promise<typeof import('./runs.js')> => import('./runs.js');
  const aboutOne = (name: string): Command => managing(runs, name).argument('<id>', "the run's id");
  managing(runs, 'list')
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
    .action(async (id, options) => (await import('./branches.js')).resume(id, options));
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
    .action(async (id, options) => (await import('./branches.js')).fork(id, options));
  const approvals = (): Promise<typeof import('./approvals.js')> => import('./approvals.js');
  managing(runs, 'approvals')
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
    aboutOne(decision)
      .description(description)
      .argument('[approval]', "the approval's id, if the run has more than one")
      .option('--reason <text>', 'why')
      .option('--by <name>', 'who is deciding, for the record')
      .action(async (id, approval, options) =>
        (await approvals()).decideCall(decision as keyof typeof decisions, id, approval, options),
      );
  }
  aboutOne('delete')
    .description('delete a run that has ended, with its log, uploads and artifacts')
    .action(async (id, options) => (await code()).deleteRun(id, options));
}

function addChaosCommand(program: Command): void {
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
    .action(async (options) => (await import('./chaos.js')).chaos(options));
}

export async function main(argv: string[]): Promise<void> {
  const program = new Command('holdfast')
    .description("Runs LLM agents behind an HTTP API and doesn't lose a run.")
    .version(packageVersion())
    .showHelpAfterError('(add --help for usage)');
  for (const add of [
    addServerCommands,
    addAgentCommands,
    addKeyCommands,
    addSecretCommands,
    addKnowledgeCommands,
    addScheduleCommands,
    addRunCommands,
    addChaosCommand,
  ])
    add(program);

  // A reader that has gone, as `head` does, is no reason to die with children running.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    const isForUser = error instanceof Error && ['SetupError', 'Refusal', 'Unavailable'].includes(error.name);
    console.error(isForUser ? `holdfast: ${error.message}` : error);
    process.exitCode = 1;
  }
  // The Temporal SDK's threads would keep the process alive. What was printed is flushed first.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit();
}
