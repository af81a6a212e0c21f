import { stringifyJson } from '../domain/json/json.js';
import type { ScheduleView } from '../surfaces/admin/schedules.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { oneLine, printJson, table } from './print.js';
import { splitInput } from './split-input.js';

interface SetOptions extends ServerOptions {
  cron: string;
  timeZone?: string;
  input?: string[];
  overlap?: string;
  paused?: true;
}

function pathOf(agent: string, name: string): string {
  return `/agents/${encodeURIComponent(agent)}/schedules/${encodeURIComponent(name)}`;
}

function nextOf({ paused, held, nextTimes }: ScheduleView): string {
  if (held) return 'held';
  return paused ? 'paused' : (nextTimes[0] ?? 'unknown');
}

function print(schedule: ScheduleView): void {
  const { name, agent, cron, timeZone, inputs, overlap, source, paused, nextTimes, lastFiring, lastError } = schedule;
  const rows = [
    ['Schedule', `${name} of ${agent}, from the ${source === 'file' ? 'agent file' : 'admin API'}`],
    ['When', `${cron} in ${timeZone}`],
    ['Inputs', oneLine(stringifyJson(inputs))],
    ['Overlap', overlap],
    ['Next', (!paused && nextTimes.join(', ')) || nextOf(schedule)],
    ...(lastFiring ? [['Last', `${lastFiring.at}: ${lastFiring.result} ${lastFiring.runId ?? ''}`]] : []),
    ...(lastError ? [['Error', lastError.message]] : []),
  ];
  console.log(table(rows));
}

export async function list(options: ServerOptions & { json?: true }): Promise<void> {
  const { schedules } = await (await adminClient(options)).call<{ schedules: ScheduleView[] }>('GET', '/schedules');
  if (options.json) return printJson(schedules);
  const rows = schedules.map((schedule) => {
    const { agent, name, cron, timeZone, lastFiring, lastError } = schedule;
    const last = lastError ? `error: ${oneLine(lastError.message)}` : (lastFiring?.result ?? 'never');
    return [agent, name, cron, timeZone, nextOf(schedule), last];
  });
  console.log(table([['AGENT', 'NAME', 'CRON', 'ZONE', 'NEXT', 'LAST'], ...rows]));
}

export async function show(agent: string, name: string, options: ServerOptions & { json?: true }): Promise<void> {
  const schedule = await (await adminClient(options)).call<ScheduleView>('GET', pathOf(agent, name));
  (options.json ? printJson : print)(schedule);
}

export async function set(agent: string, name: string, options: SetOptions): Promise<void> {
  const { cron, timeZone, input = [], overlap, paused } = options;
  const body = { cron, timeZone, inputs: Object.fromEntries(input.map(splitInput)), overlap, paused };
  print(await (await adminClient(options)).call<ScheduleView>('PUT', pathOf(agent, name), body));
}

export async function setPaused(
  action: 'pause' | 'unpause',
  agent: string,
  name: string,
  options: ServerOptions,
): Promise<void> {
  print(await (await adminClient(options)).call<ScheduleView>('POST', `${pathOf(agent, name)}/${action}`));
}

/** Prints the run's id alone, so that a script can capture it. */
export async function runNow(agent: string, name: string, options: ServerOptions): Promise<void> {
  const { id } = await (await adminClient(options)).call<{ id: string }>('POST', `${pathOf(agent, name)}/run`);
  console.log(id);
}

export async function remove(agent: string, name: string, options: ServerOptions): Promise<void> {
  await (await adminClient(options)).call('DELETE', pathOf(agent, name));
  console.log(`Deleted the schedule ${name} of ${agent}`);
}
