/* The program of the sandbox's child process. It reads one script from stdin, runs it, and exits with its code. */
import { text } from 'node:stream/consumers';
import { Bash, InMemoryFs, MountableFs, ReadWriteFs } from 'just-bash';
import { LIMITS } from './limits.js';

const [root = '', timeout] = process.argv.slice(2);
const parent = process.ppid;
setInterval(() => process.ppid !== parent && process.kill(process.pid, 'SIGKILL'), 500).unref();

// The parent enforces the time limit. This later one is for a child whose parent was killed while it was too busy to see.
const lastResortMs = Number(timeout) + 5_000;
const UNBOUNDED = Number.MAX_SAFE_INTEGER;

const fs = new MountableFs({ base: new InMemoryFs() });
fs.mount('/work', new ReadWriteFs({ root, maxFileReadSize: LIMITS.folderBytes }));
await fs.mkdir('/tmp', { recursive: true });

const bash = new Bash({
  fs,
  cwd: '/work',
  env: { HOME: '/work', NO_COLOR: '1' },
  python: true,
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
  .exec(await text(process.stdin), { rawScript: true })
  .catch((error: Error) => ({ stdout: '', stderr: `bash: ${error.message}\n`, exitCode: 1 }));

const flush = (stream: NodeJS.WriteStream, output: string): Promise<unknown> =>
  new Promise((resolve) => stream.write(output, resolve));
await Promise.all([flush(process.stdout, stdout), flush(process.stderr, stderr)]);
process.exit(exitCode);
