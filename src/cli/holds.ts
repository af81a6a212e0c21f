import { SetupError } from '../domain/errors.js';
import type { HoldAction } from '../runs/restore/holds.js';
import type { HoldCounts, HoldList } from '../surfaces/admin/holds.js';
import { adminClient } from './locate-server.js';
import { counted, printJson, table } from './print.js';

interface HoldOptions {
  url?: string;
  kind?: string;
}

export function describeHolds({ run, schedule, webhook }: HoldCounts): string {
  return `${counted(run, 'run')}, ${counted(schedule, 'schedule')} and ${counted(webhook, 'webhook')}`;
}

async function send<T>({ url }: HoldOptions, method: string, path: string, body?: unknown): Promise<T> {
  return (await adminClient({ url, workspace: '' })).callRoot<T>(method, path, body);
}

export async function listHolds(options: HoldOptions & { limit: number; json?: true }): Promise<void> {
  const query = new URLSearchParams({ limit: String(options.limit), ...(options.kind && { kind: options.kind }) });
  const list = await send<HoldList>(options, 'GET', `/holds?${query}`);
  if (options.json) return printJson(list);
  if (list.holds.length === 0) return console.log('Nothing is held.');
  const rows = list.holds.map(({ kind, id, workspace, about, createdAt }) => [kind, id, workspace, about, createdAt]);
  console.log(table([['KIND', 'ID', 'WORKSPACE', 'ABOUT', 'CREATED'], ...rows]));
  console.log(`\nHeld in all: ${describeHolds(list.counts)}.`);
}

export async function settle(action: HoldAction, ids: string[], options: HoldOptions & { all?: true }): Promise<void> {
  const { all, kind } = options;
  if (ids.length > 0 === Boolean(all)) throw new SetupError('Give either ids or --all.');
  const { counts } = await send<{ counts: HoldCounts }>(options, 'POST', `/holds/${action}`, {
    ...(all ? { all } : { ids }),
    kind,
  });
  console.log(`${action === 'release' ? 'Released' : 'Ended'} ${describeHolds(counts)}.`);
}
