import { execFileSync, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { existsSync, mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Scratch } from '../../src/files/scratch.js';
import { bubblewrapLauncher } from '../../src/tools/sandbox/bubblewrap.js';
import { runConfined } from '../../src/tools/sandbox/confined-process.js';
import { systemMounts } from '../../src/tools/sandbox/system-mounts.js';
import { discardFolder, scanFolder } from '../../src/tools/sandbox/working-folder.js';
import { eventually, tempFolder } from '../support/environment.js';
import { Installation } from '../support/installation.js';

/** What only real processes can do. `sandbox.test.ts` has what both sandboxes share. */
describe.runIf(process.platform === 'linux')('bubblewrap', () => {
  const open = (searchPath = process.env.PATH.split(':')) =>
    bubblewrapLauncher({ searchPath, hidden: [] }, new Scratch(tempFolder()));
  let launcher;
  beforeAll(async () => {
    launcher = await open();
  });

  const run = (script, { root = tempFolder(), signal = new AbortController().signal, by = launcher } = {}) =>
    runConfined(by, { script, root, timeoutMs: 60_000, signal });

  /** A command that ends by itself, and that can be told from any other on the machine. */
  function sleeper() {
    const command = `sleep 100.${randomInt(1e9)}`;
    return { command, isRunning: () => execFileSync('ps', ['-eo', 'args']).toString().split('\n').includes(command) };
  }

  test('the standard streams can be opened by name', async () => {
    expect(await run('cat /dev/stdin; echo out > /dev/stdout; echo err > /dev/stderr; exit 3')).toEqual({
      code: 3,
      stdout: 'out\n',
      stderr: 'err\n',
    });
  });

  test('a file that the worker inherited open is closed to a script', async () => {
    const hostFile = join(tempFolder(), 'host.txt');
    writeFileSync(hostFile, 'host-secret');
    const command = (...job) => {
      const { file, args } = launcher.command(...job);
      return { file: '/bin/sh', args: ['-c', 'exec "$@" 9< "$0"', hostFile, file, ...args] };
    };
    expect(await run('cat <&9', { by: { command } })).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('Bad file descriptor'),
    });
  });

  test('a script has no capabilities, and can write only to its folder and two bounded ones', async () => {
    const { stdout } = await run(`
      awk '/^Cap|^NoNewPrivs/ { print $2 + 0 }' /proc/self/status | xargs
      awk '$4 ~ /^rw/ && $2 !~ "^/dev/(null|zero|full|u?random|tty|pts)$" { print $2 }' /proc/mounts | sort | xargs
      df --output=size -m /tmp /dev/shm | tail -n 2 | xargs
      unshare --user true 2> /dev/null || echo refused`);
    expect(stdout).toBe('0 0 0 0 0 1\n/dev/shm /tmp /work\n256 256\nrefused\n');
  });

  test('memory is counted over all processes, orphans too', async () => {
    const hog = `python3 -c "import time; hoard = b'x' * 400_000_000; time.sleep(50)"`;
    await expect(run(`for i in 1 2 3; do (setsid ${hog} &); done; sleep 50`)).rejects.toThrow('over 1024 MB of memory');
  });

  test('memory that forks share is counted once', async () => {
    const forks = "import os, time; hoard = b'x' * 300_000_000; os.fork(); os.fork(); time.sleep(0.6)";
    expect((await run(`python3 -c "${forks}"`)).code).toBe(0);
  });

  test('too many processes end the call, and all of them with it', async () => {
    const { command, isRunning } = sleeper();
    await expect(run(`for i in {1..140}; do ${command} & done; wait`)).rejects.toThrow('over 128 processes');
    await eventually(() => !isRunning());
  });

  test('a background process is gone when the call returns', async () => {
    const { command, isRunning } = sleeper();
    const root = tempFolder();
    const call = run(`setsid ${command} & until [ -e seen ]; do sleep 0.02; done; echo done`, { root });
    await eventually(isRunning);
    writeFileSync(join(root, 'seen'), '');
    expect((await call).stdout).toBe('done\n');
    expect(isRunning()).toBe(false);
  });

  test('a killed worker takes its sandbox with it', async () => {
    const { command, isRunning } = sleeper();
    const program = `
      import { runConfined } from '${resolve('dist/src/tools/sandbox/confined-process.js')}';
      const [line, job] = JSON.parse(process.argv[1]);
      await runConfined({ command: () => line }, { ...job, signal: new AbortController().signal });`;
    const job = { script: `setsid ${command} & wait`, root: tempFolder(), timeoutMs: 100_000 };
    const worker = spawn(process.execPath, [
      '--input-type=module',
      '-e',
      program,
      JSON.stringify([launcher.command(job.root, job.timeoutMs), job]),
    ]);
    onTestFinished(() => void worker.kill('SIGKILL'));
    await eventually(isRunning);
    worker.kill('SIGKILL');
    await eventually(() => !isRunning());
  });

  test('links and special files are left out of the folder, and what they point to is untouched', async () => {
    const [root, outside] = [tempFolder(), tempFolder()];
    writeFileSync(join(outside, 'host.txt'), 'host', { mode: 0o200 });
    await run(
      `mkdir d; ln -s ${outside} outputs; ln -s ${outside}/host.txt d/link; mkfifo pipe; echo a > kept; chmod 0 kept d`,
      { root },
    );
    expect(await scanFolder(root, true)).toMatchObject([
      { path: 'd', isFile: false },
      { path: 'kept', isFile: true },
    ]);
    await discardFolder(root);
    expect([existsSync(root), statSync(join(outside, 'host.txt')).mode & 0o777]).toEqual([false, 0o200]);
  });

  test.each([
    ['a name that is not UTF-8', "touch $'caf\\xe9'", 'is not UTF-8'],
    ['a path too long to restore', `for i in {1..25}; do mkdir ${'d'.repeat(200)}; cd d*; done`, 'over 2048 bytes'],
    ['a huge file', 'truncate -s 513M big || truncate -s $((512 * 1024 * 1024 + 1)) big', 'over 512 MB'],
  ])('%s is refused, not lost', async (_name, script, cause) => {
    const root = tempFolder();
    await expect(run(script, { root }).then(() => scanFolder(root, true))).rejects.toThrow(cause);
    await discardFolder(root);
    expect(existsSync(root)).toBe(false);
  });

  test("Holdfast's own folders are hidden where they lie among the system's programs", async () => {
    const [lib, link] = [tempFolder(), join(tempFolder(), 'link')];
    mkdirSync(join(lib, 'app/data'), { recursive: true });
    for (const name of ['app/.env', 'app/data/secret.key', 'application']) writeFileSync(join(lib, name), '');
    symlinkSync(join(lib, 'app'), link);
    const mounts = systemMounts([join(lib, 'app/data'), link], [lib]);
    const command = (...job) => {
      const { file, args } = launcher.command(...job);
      return { file, args: args.toSpliced(args.indexOf('--chdir'), 0, ...mounts) };
    };
    expect((await run(`cd ${lib}; touch app/new; find . | sort`, { by: { command } })).stdout).toBe(
      '.\n./app\n./application\n',
    );
  });

  test("a bwrap that can't make its namespaces is reported in its own words", async () => {
    const folder = tempFolder();
    writeFileSync(join(folder, 'bwrap'), '#!/bin/sh\necho "bwrap: No permissions" >&2; exit 1', { mode: 0o755 });
    await expect(open([folder])).rejects.toThrow('HOLDFAST_SANDBOX=bubblewrap cannot be used: bwrap: No permissions.');
  });
});

test('a worker that is asked for bubblewrap and has none does not start', async () => {
  const holdfast = await Installation.forTest({ HOLDFAST_SANDBOX: 'bubblewrap', PATH: tempFolder() });
  expect(await holdfast.cli(['worker'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('HOLDFAST_SANDBOX=bubblewrap cannot be used: bwrap is not on PATH'),
  });
});
