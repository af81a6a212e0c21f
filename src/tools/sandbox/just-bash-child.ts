/* The program of the sandbox's child process. It reads one script, runs it, and exits with its code. */
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { Bash } from 'just-bash';
import { FOLDER_NOT_STORED, LAST_RESORT_MS, SCRIPT_FD } from './limits.js';
import { loadFolder, storeFolder, WORK } from './memory-folder.js';
import { pythonCommands } from './python-commands.js';

const [root = '', timeout] = process.argv.slice(2);
const parent = process.ppid;
setInterval(() => process.ppid !== parent && process.kill(process.pid, 'SIGKILL'), 500).unref();

const lastResortMs = Number(timeout) + LAST_RESORT_MS;
const UNBOUNDED = Number.MAX_SAFE_INTEGER;

const flush = (stream: NodeJS.WriteStream, output: string): Promise<unknown> =>
  new Promise((resolve) => stream.write(output, resolve));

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
    // The defaults would stop an honest pass over a large table.
    maxAwkIterations: UNBOUNDED,
    maxWorkUnits: UNBOUNDED,
  },
});

const { stdout, stderr, exitCode } = await bash
  .exec(readFileSync(SCRIPT_FD, 'utf8'), { rawScript: true, stdin: await text(process.stdin) })
  .catch((error: Error) => ({ stdout: '', stderr: `bash: ${error.message}\n`, exitCode: 1 }));

// Half a folder must not be taken for the command's work. A signal tells the parent so; an exit code could be the script's.
await storeFolder(fs, root).catch(async (error) => {
  await flush(process.stderr, `${error.code}\n`);
  process.kill(process.pid, FOLDER_NOT_STORED);
  await new Promise(() => undefined);
});
await Promise.all([flush(process.stdout, stdout), flush(process.stderr, stderr)]);
process.exit(exitCode);
