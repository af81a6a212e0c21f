import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** A process id may be reused by another process. With the start time, it is unique. */
export interface ProcessIdentity {
  pid: number;
  started: string;
}

/** Undefined if the process has exited. */
export function identify(pid: number): ProcessIdentity | undefined {
  try {
    const [state, started] = process.platform === 'linux' ? fromProc(pid) : fromPs(pid);
    return state.startsWith('Z') ? undefined : { pid, started };
  } catch {
    return undefined;
  }
}

export function isAlive<T extends ProcessIdentity>(identity: T | undefined): identity is T {
  return identity !== undefined && identify(identity.pid)?.started === identity.started;
}

function fromProc(pid: number): [state: string, started: string] {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  // A killed process shows as a zombie while its other threads still hold its files and ports.
  const hasThreadsLeft = Number(fields[17]) > 1;
  return [hasThreadsLeft ? 'R' : (fields[0] ?? ''), `${boot}/${fields[19]}`];
}

function fromPs(pid: number): [state: string, started: string] {
  const line = execFileSync('/bin/ps', ['-o', 'state=,lstart=', '-p', String(pid)], { env: { TZ: 'UTC' } });
  const [state = '', ...started] = line.toString().trim().split(/\s+/);
  return [state, started.join(' ')];
}
