import type { RunDetail, RunSummary } from '../surfaces/admin/run-view.js';
import { runPath } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { LogFormatter } from './log-lines.js';
import { printable, printJson, table } from './print.js';

interface ListOptions extends ServerOptions {
  agent?: string;
  status?: string;
  limit?: number;
  offset?: number;
  json?: true;
}

export async function listRuns(options: ListOptions): Promise<void> {
  const query = new URLSearchParams();
  for (const name of ['agent', 'status', 'limit', 'offset'] as const) {
    if (options[name] !== undefined) query.set(name, String(options[name]));
  }
  const { runs } = await (await adminClient(options)).call<{ runs: RunSummary[] }>('GET', `/runs?${query}`);
  if (options.json) return printJson(runs);
  const rows = runs.map((run) => [run.id, run.agent, run.status, run.errorCode ?? run.outcome ?? '', run.createdAt]);
  console.log(table([['ID', 'AGENT', 'STATUS', 'OUTCOME', 'CREATED'], ...rows]));
}

export async function showRun(id: string, options: ServerOptions & { follow?: true; json?: true }): Promise<void> {
  const client = await adminClient(options);
  const formatter = new LogFormatter();
  if (options.follow || !options.json) {
    for await (const event of options.follow ? client.follow(id) : await client.events(id)) {
      for (const line of formatter.linesFor(event)) console[options.json ? 'error' : 'log'](line);
    }
  }
  const run = await client.call<RunDetail>('GET', runPath(id));
  if (options.json) return printJson(run);

  const facts = [
    ['Agent', run.agent],
    ['Status', run.status],
    ['Started', `${run.createdAt} ${startedBy(run)}`],
    ...(run.origin ? [['From', `a ${run.origin.kind} of ${run.origin.runId} at step ${run.origin.step}`]] : []),
    ...(run.workflowUrl ? [['Workflow', run.workflowUrl]] : []),
    ...(run.ending?.artifacts ?? []).map(({ id, filename }) => ['Artifact', `${filename} (${id})`]),
  ];
  console.log(`\n${table(facts)}`);
  if (run.ending?.text) console.log(`\n${printable(run.ending.text)}`);
}

export async function cancelRun(id: string, options: ServerOptions): Promise<void> {
  const { status } = await (await adminClient(options)).call<RunDetail>('POST', `${runPath(id)}/cancel`);
  console.log(status === 'cancelled' ? `Run ${id} is cancelled` : `Run ${id} had already ended as ${status}`);
}

export async function deleteRun(id: string, options: ServerOptions): Promise<void> {
  await (await adminClient(options)).call('DELETE', runPath(id));
  console.log(`Deleted run ${id}`);
}

function startedBy({ schedule, surface, keyId }: RunSummary): string {
  return schedule
    ? `by the schedule ${schedule.name}`
    : `through the ${surface} API${keyId ? `, by key ${keyId}` : ''}`;
}
