import { createWriteStream, existsSync, openAsBlob } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { readEnvironment } from '../config/environment.js';
import { readSettings } from '../config/settings.js';
import { parseAgent } from '../domain/agent/agent.js';
import { resolveInputs } from '../domain/agent/inputs.js';
import { SetupError } from '../domain/errors.js';
import type { Ending } from '../domain/log/ending.js';
import { runResult } from '../domain/public/event.js';
import type { Artifact } from '../domain/transcript/file.js';
import { readAgentFile } from '../files/agent-file.js';
import { freeFileName, safeFileName } from '../files/file-names.js';
import { Lifetime } from '../server/lifetime.js';
import { renderResult } from '../surfaces/invoke/result.js';
import { type AdminClient, runPath } from './admin-client.js';
import { askAtTerminal } from './approvals.js';
import type { ServerOptions } from './locate-server.js';
import { LogFormatter } from './log-lines.js';
import { printable, printJson } from './print.js';
import { serverForRun } from './server-for-run.js';
import { onStopSignals } from './signals.js';
import { splitInput } from './split-input.js';

interface RunOptions extends ServerOptions {
  input?: string[];
  file?: string[];
  out: string;
  json?: true;
}

export async function run(path: string, options: RunOptions): Promise<void> {
  // Validates what it can first, so that no server is started for a bad request.
  const settings = readSettings(readEnvironment());
  const document = await readAgentFile(path);
  const inputs = Object.fromEntries((options.input ?? []).map(splitInput));
  resolveInputs(parseAgent(document), inputs);
  const form = await formOf(inputs, options.file ?? []);

  const lifetime = new Lifetime();
  let cancel: (() => Promise<unknown>) | undefined;
  const interrupted = new Promise<never>((_resolve, reject) => {
    const leave = (): void => reject(new SetupError('Interrupted'));
    onStopSignals(() => (cancel ? cancel().catch(leave) : leave()), leave);
  });

  const work = async (): Promise<void> => {
    const client = await serverForRun(options, settings, lifetime);
    const publicUrl = await client.publicUrl();
    const agent = `/agents/${document.slug}`;
    const { revisionId } = await client.call<{ revisionId: string }>('PUT', `${agent}?draft=1`, document);
    const starting = client.call<{ id: string }>('POST', `${agent}/runs?revision=${revisionId}`, form);
    cancel = async () => client.call('POST', `${runPath((await starting).id)}/cancel`);
    const { id } = await starting;
    console.error(`Run ${id}`);

    const ending = await printProgress(client, id);
    if (options.json) printJson(renderResult(id, runResult(ending), publicUrl));
    else if (ending.text) console.log(process.stdout.isTTY ? printable(ending.text) : ending.text);
    for (const artifact of ending.artifacts) console.error(`Saved ${await save(client, artifact, options.out)}`);
    process.exitCode = ending.status === 'completed' ? 0 : 1;
  };
  await Promise.race([work(), interrupted]).finally(() => lifetime.stop(console.error));
}

async function formOf(inputs: Record<string, string>, paths: string[]): Promise<FormData> {
  const form = new FormData();
  form.set('inputs', JSON.stringify({ inputs }));
  for (const path of paths) {
    if (!(await stat(path).catch(() => undefined))?.isFile())
      throw new SetupError(`--file ${path}: there is no such file`);
    form.append('files', await openAsBlob(path), basename(path));
  }
  return form;
}

async function printProgress(client: AdminClient, runId: string): Promise<Ending> {
  const formatter = new LogFormatter();
  for await (const event of client.follow(runId)) {
    for (const line of formatter.linesFor(event)) console.error(line);
    const mayNeedPerson =
      event.type === 'wait_opened' || (event.type === 'sub_agent_reported' && event.report.approvals.length > 0);
    if (mayNeedPerson && process.stdin.isTTY) await askAtTerminal(client, runId);
    if (event.type === 'run_ended') return event.ending;
  }
  throw new Error('The events stopped before the run ended');
}

/** A model chose the name, so it must not escape the folder, be a hidden file or overwrite one. */
async function save(client: AdminClient, { id, filename }: Artifact, folder: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  const name = freeFileName(safeFileName(filename).replace(/^\./, '_'), (name) => existsSync(join(folder, name)));
  const { body } = await client.open(`/artifacts/${id}`);
  await pipeline(body ?? [], createWriteStream(join(folder, name), { flags: 'wx' }));
  return join(folder, name);
}
