import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { megabytes } from '../../domain/bytes.js';
import { messageOf, SetupError } from '../../domain/errors.js';
import type { Scratch } from '../../files/scratch.js';
import { type Launcher, runConfined } from './confined-process.js';
import { LAST_RESORT_MS, LIMITS, SCRIPT_FD } from './limits.js';
import { systemMounts } from './system-mounts.js';

export interface BubblewrapSettings {
  /** Where `bwrap` is looked for. */
  searchPath: string[];
  /** Holdfast's own folders, which a script must not see wherever they lie. */
  hidden: string[];
}

const WORK = '/work';
const SCRIPT = '/run/script';
const TRIAL_TIMEOUT_MS = 30_000;

/**
 * Node gives a child sockets, which a script can't open as /dev/stdout or /dev/stdin. This puts pipes in their place,
 * from outside the sandbox, so that they are read to their end whatever happens in it. And should the machine run out
 * of memory, the kernel is to end a sandbox before it ends a worker.
 */
const OUTSIDE = `
  echo 1000 2> /dev/null > /proc/self/oom_score_adj
  exec "$@" < <(/bin/cat) 2> >(/bin/cat >&2) > >(/bin/cat)`;

/**
 * The sandbox's first process. When it ends the kernel ends all the others, and only then does bwrap exit, so nothing
 * can touch the folder while it is saved. It closes any descriptor that the worker inherited from whatever started it.
 * The worker polls for the limits; the wider ones here apply between its checks.
 */
const FIRST_PROCESS = `
  for fd in /proc/self/fd/*; do fd=\${fd##*/}; ((fd <= 2)) || exec {fd}>&-; done
  ulimit -c 0 -u ${4 * LIMITS.processes} -d ${(2 * LIMITS.memoryBytes) / 1024} -f ${LIMITS.folderBytes / 1024 + 1} || exit
  timeout --foreground --signal KILL "$1" bash ${SCRIPT}
  exit`;

const ISOLATION = [
  ...['--unshare-all', '--unshare-user', '--hostname', 'sandbox', '--uid', '1000', '--gid', '1000'],
  // In a user namespace of its own, a script could mount a tmpfs with no bound.
  ...['--disable-userns', '--cap-drop', 'ALL'],
  ...['--as-pid-1', '--die-with-parent', '--new-session'],
];

const ENVIRONMENT = {
  PATH: '/usr/local/bin:/usr/bin:/bin',
  HOME: WORK,
  USER: 'sandbox',
  LANG: 'C.UTF-8',
  NO_COLOR: '1',
  XDG_CACHE_HOME: '/tmp/.cache',
  PYTHONDONTWRITEBYTECODE: '1',
  // Otherwise a file left in the working folder would run at the start of an agent's own function.
  PYTHONNOUSERSITE: '1',
};

/** Real Bash and Python in Linux namespaces. Tries them once, so that a worker that can't use them doesn't start. */
export async function bubblewrapLauncher(
  { searchPath, hidden }: BubblewrapSettings,
  scratch: Scratch,
): Promise<Launcher> {
  try {
    const command = commandOf(findBubblewrap(searchPath), systemMounts(hidden));
    const version = await scratch.use((root) => pythonVersion(command, root));
    const notes = {
      shell: `It is real Bash on Linux, with the system's programs and python3. /tmp holds \
${megabytes(LIMITS.temporaryBytes)}, and background processes end with the call.`,
      python: `${version} has its standard library and any packages that the system has; none can be installed.`,
    };
    return { command, notes };
  } catch (error) {
    throw new SetupError(
      `HOLDFAST_SANDBOX=bubblewrap cannot be used: ${messageOf(error)}. It needs Linux with user namespaces allowed, \
bubblewrap 0.8 or later, bash and python3.`,
    );
  }
}

function findBubblewrap(searchPath: string[]): string {
  const program = searchPath.map((folder) => resolve(folder, 'bwrap')).find((path) => existsSync(path));
  if (!program) throw new Error('bwrap is not on PATH');
  if (!existsSync(`/proc/self/task/${process.pid}/children`)) {
    throw new Error("/proc does not list a process's children, so their memory can't be counted");
  }
  return program;
}

function commandOf(bwrap: string, mounts: string[]): Launcher['command'] {
  return (root, timeoutMs) => ({
    file: '/bin/bash',
    args: [
      ...['--norc', '-c', OUTSIDE, 'bash', bwrap, ...ISOLATION, '--clearenv'],
      ...Object.entries(ENVIRONMENT).flatMap((entry) => ['--setenv', ...entry]),
      ...[...mounts, '--proc', '/proc', '--dev', '/dev'],
      ...['/tmp', '/dev/shm'].flatMap((path) => ['--size', String(LIMITS.temporaryBytes), '--tmpfs', path]),
      ...['--bind', root, WORK, '--chdir', WORK, '--ro-bind-data', String(SCRIPT_FD), SCRIPT],
      // These two are in memory too, and have no bound.
      ...['--remount-ro', '/dev', '--remount-ro', '/'],
      // To the kernel, a root worker's script is root, which may write its settings with no capability.
      ...['--remount-ro', '/proc'],
      ...['bash', '-c', FIRST_PROCESS, 'bash', String((timeoutMs + LAST_RESORT_MS) / 1000)],
    ],
  });
}

async function pythonVersion(command: Launcher['command'], root: string): Promise<string> {
  const job = { script: 'python3 --version', root, timeoutMs: TRIAL_TIMEOUT_MS, signal: new AbortController().signal };
  const { code, stdout, stderr } = await runConfined({ command }, job);
  if (code !== 0) throw new Error(stderr.trim().replace(/\.$/, '') || `a trial ended with exit code ${code}`);
  return stdout.trim();
}
