import { createInterface } from 'node:readline/promises';
import { SetupError } from '../domain/errors.js';
import type { SideEffect } from '../domain/transcript/inheritance.js';
import { runPath } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { oneLine, table } from './print.js';

interface ForkOptions extends ServerOptions {
  at: number;
  model?: string;
  dryRun?: true;
  yes?: true;
}

export async function resume(id: string, options: ServerOptions): Promise<void> {
  printStarted(await (await adminClient(options)).call('POST', `${runPath(id)}/resume`));
}

export async function fork(id: string, options: ForkOptions): Promise<void> {
  const { at, model } = options;
  const client = await adminClient(options);
  const { sideEffects } = await client.call<{ sideEffects: SideEffect[] }>('GET', `${runPath(id)}/fork?at=${at}`);

  const rows = sideEffects.map((effect) => [
    `step ${effect.step}`,
    effect.tool,
    oneLine(effect.arguments, 200),
    effect.status,
  ]);
  const list =
    rows.length > 0 ? `may repeat these side effects:\n${table(rows, '  ')}` : 'repeats no recorded side effect.';
  console[options.dryRun ? 'log' : 'error'](`A fork at step ${at} ${list}`);
  if (options.dryRun) return;

  const mustAsk = rows.length > 0 && !options.yes && process.stdin.isTTY;
  if (mustAsk && !(await confirm('Fork anyway? [y/N] '))) throw new SetupError('Nothing was started.');
  printStarted(await client.call('POST', `${runPath(id)}/fork`, { at, model }));
}

/** The id is alone on stdout, so that a script can capture it. */
function printStarted({ id }: { id: string }): void {
  console.log(id);
  console.error(`Started. Watch it with \`holdfast runs show ${id} --follow\`.`);
}

async function confirm(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(question).catch(() => '');
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}
