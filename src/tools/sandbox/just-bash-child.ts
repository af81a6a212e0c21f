/* The program of the sandbox's child process. It runs one run's scripts, each in a new shell, for as long as it is fit to. */
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Writable } from 'node:stream';
import { Bash } from 'just-bash';
import type { Exit, Task } from './confined-process.js';
import { FOLDER_NOT_STORED, LAST_RESORT_MS, SCRIPT_FD } from './limits.js';
import { loadFolder, storeFolder, WORK } from './memory-folder.js';
import { pythonCommands } from './python-commands.js';

const UNBOUNDED = Number.MAX_SAFE_INTEGER;

/** Past either limit the process exits after answering. Otherwise its garbage would count against the next call. */
const REUSABLE = { residentBytes: 200 * 1024 * 1024, outputCharacters: 1024 * 1024 };

const [root = ''] = process.argv.slice(2);
const parent = process.ppid;
setInterval(() => process.ppid !== parent && process.kill(process.pid, 'SIGKILL'), 500).unref();

function flush(stream: Writable, output: string): Promise<unknown> {
  return new Promise((resolve) => stream.write(output, resolve));
}

async function run({ script, input = '', timeoutMs }: Task): Promise<Exit> {
  const lastResortMs = timeoutMs + LAST_RESORT_MS;
  const fs = await loadFolder(root);
  const bash = new Bash({
    fs,
    cwd: WORK,
    env: { HOME: WORK, NO_COLOR: '1' },
    python: true,
    customCommands: pythonCommands(),
    executionLimits: {
      maxExecutionTimeMs: lastResortMs,
      maxPythonTimeoutMs: lastResortMs,
      maxSqliteTimeoutMs: lastResortMs,
      // The default limits would stop a legitimate pass over a large table.
      maxAwkIterations: UNBOUNDED,
      maxWorkUnits: UNBOUNDED,
    },
  });
  const { stdout, stderr, exitCode } = await bash
    .exec(script, { rawScript: true, stdin: input })
    .catch((error: Error) => ({ stdout: '', stderr: `bash: ${error.message}\n`, exitCode: 1 }));

  // A half-written folder must not be saved. The parent is told by a signal, since an exit code could be the script's.
  await storeFolder(fs, root).catch(async (error) => {
    await flush(process.stderr, `${error.code}\n`);
    process.kill(process.pid, FOLDER_NOT_STORED);
    await new Promise(() => undefined);
  });
  return { code: exitCode & 0xff, stdout: Buffer.from(stdout).toString(), stderr: Buffer.from(stderr).toString() };
}

/** A command that `timeout` gave up on may still be at work, and nothing watches an idle process. */
function leavesWorkBehind(): boolean {
  return process.getActiveResourcesInfo().some((kind) => ['Timeout', 'Immediate', 'MessagePort'].includes(kind));
}

const channel = new Socket({ fd: SCRIPT_FD });
for await (const line of createInterface({ input: channel })) {
  const exit = await run(JSON.parse(line));
  const isSmall = exit.stdout.length + exit.stderr.length < REUSABLE.outputCharacters;
  if (!isSmall || process.memoryUsage.rss() > REUSABLE.residentBytes || leavesWorkBehind()) {
    await Promise.all([flush(process.stdout, exit.stdout), flush(process.stderr, exit.stderr)]);
    process.exit(exit.code);
  }
  channel.write(`${JSON.stringify(exit)}\n`);
}
process.exit();
