import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { justBashLauncher } from '../../dist/src/tools/sandbox/just-bash.js';
import { ConfinedProcess, runConfined } from '../../src/tools/sandbox/confined-process.js';
import { eventually, tempFolder } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { bash, call, callAll, say } from '../support/scripted-model.js';

const SANDBOXES = process.platform === 'linux' ? ['just-bash', 'bubblewrap'] : ['just-bash'];

describe.each(SANDBOXES)('%s', (sandbox) => {
  const holdfast = useHoldfast({ HOLDFAST_SANDBOX: sandbox });

  async function runCommands(commands, tool = {}) {
    const script = holdfast.model.script(...commands.map(bash), say('Done.'));
    const result = await (await holdfast.agent(script, { tools: [{ type: 'bash', ...tool }] })).run();
    expect(result.status).toBe('completed');
    return { results: script.toolResults(), artifacts: result.output.artifacts };
  }

  test('the folder is kept from call to call, and what is left in outputs/ becomes artifacts', async () => {
    const { results, artifacts } = await runCommands([
      'mkdir empty outputs/charts; echo "echo ran" > s.sh; chmod +x s.sh; echo old > outputs/gone.txt',
      `rm outputs/gone.txt; ./s.sh; ls; python3 -c "open('outputs/charts/dot', 'wb').write(b'GIF89a' + bytes([255, 0]))"; echo é > 'outputs/日本 1.html'`,
    ]);
    expect(results).toEqual(['(no output)', 'ran\nempty\ninputs\noutputs\ns.sh\n']);
    expect(artifacts).toMatchObject([
      { filename: 'charts/dot', contentType: 'image/gif', sizeBytes: 8 },
      { filename: '日本 1.html', contentType: 'text/html', sizeBytes: 3 },
    ]);
  });

  test('nothing but the folder lasts from one call to the next', async () => {
    const { results } = await runCommands([
      'export X=1; f() { :; }; echo a > /tmp/x; cd outputs; echo "a\u2028b" > kept',
      'echo "[$X]"; type f > /dev/null 2>&1 || echo no f; ls /tmp; cat outputs/kept',
    ]);
    expect(results[1]).toBe('[]\nno f\na\u2028b\n');
  });

  test('files can be copied, moved, linked, edited and archived', async () => {
    const { results } = await runCommands([
      'set -e; mkdir d; echo hi > d/a; cp -r d e; mv e/a /tmp/b; cp /tmp/b c; ln -s c link; sed -i s/h/j/ c; cat link; tar czf t.tgz d; rm -r d',
      'set -e; tar xzf t.tgz; cat c d/a; ls; ls e',
      `touch ${'n'.repeat(300)} && rm c`,
      'cat c',
    ]);
    expect(results).toEqual([
      'ji\n',
      'ji\nhi\nc\nd\ne\ninputs\noutputs\nt.tgz\n',
      expect.stringMatching(/ENAMETOOLONG|File name too long/),
      'ji\n',
    ]);
  });

  test("the calls of one turn run in the model's order", async () => {
    const commands = ['sleep 0.3; echo 1 >> log', 'echo 2 >> log', 'cat log'];
    const script = holdfast.model.script(callAll(...commands.map((command) => ['bash', { command }])), say('Done.'));
    await (await holdfast.agent(script, { tools: [{ type: 'bash' }] })).run();
    expect(script.toolResults()[2]).toBe('1\n2\n');
  });

  test('a failing command goes back to the model with its exit code and stderr', async () => {
    const { results } = await runCommands(['echo out; echo err >&2; exit 3', 'if then']);
    expect(results).toEqual([
      'exit code 3\nstderr:\nerr\nstdout:\nout\n',
      expect.stringMatching(/^exit code 2.*syntax error/s),
    ]);
  });

  test("the sandbox sees no setting, no host file, no network and no other run's folder", async () => {
    const service = await holdfast.service();
    const hostFile = join(holdfast.folder, 'host.txt');
    writeFileSync(hostFile, 'host-secret');
    await runCommands(['echo other-run > note; echo other-run > /tmp/note']);

    const { results } = await runCommands([
      `env; cat note /tmp/note ${hostFile} ../../../host.txt; ln -s ${hostFile} outputs/link; cat outputs/link; curl ${service.url}; echo end`,
      `python3 -c "import os; print(os.environ); print(open('${hostFile}').read())"`,
      `python3 -c "import urllib.request as r; r.urlopen('${service.url}', timeout=1)"`,
    ]);

    expect(results).toEqual([
      expect.stringContaining('end\n'),
      expect.stringContaining('FileNotFoundError'),
      expect.stringMatching(/^exit code 1/),
    ]);
    expect(results.join()).not.toMatch(/host-secret|other-run|sk-test-key|admin-key|mongodb:/);
    expect(service.requests).toEqual([]);
  });

  test('Python tools share the folder and the order of bash, and a function gets its arguments as data', async () => {
    const text = `"'; $(exit 1) \\ {{x}}\n日本 🙂`;
    const code = 'def main(text):\n    print("noise")\n    return [text, open("log").read()]';
    const script = holdfast.model.script(
      callAll(
        ['bash', { command: 'sleep 0.3; echo 1 > log' }],
        ['code_interpreter', { code: 'with open("log", "a") as log: log.write("""é\n2""")\n6 * 7' }],
        ['echo', { text }],
        ['code_interpreter', { code: 'x = 1\nx / 0' }],
      ),
      say('Done.'),
    );
    const tools = [{ type: 'bash' }, { type: 'code_interpreter' }, { type: 'code', name: 'echo', code }];
    await (await holdfast.agent(script, { tools })).run();
    const [, value, returned, failure] = script.toolResults();
    expect([value, JSON.parse(returned)]).toEqual(['42\n', [text, '1\né\n2']]);
    expect(failure).toMatch(/last\):\n {2}File "<code>", line 2, in <module>\n {4}x \/ 0\n.*ZeroDivisionError/s);
  });

  test.each([
    ['an endless loop', 'python3 -c "while True: pass"', { timeoutMs: 2000 }, /ran for over 2000 ms/],
    [
      'a flood of output',
      'x=$(printf "%1000000s" x); for i in $(seq 12); do echo "$x"; done',
      {},
      /printed over 10 MB/,
    ],
    ['a swarm of files', 'touch f{1..2100}', {}, /over 2000 entries/],
  ])('%s ends as a tool error, and leaves the folder as it was', async (_name, command, tool, cause) => {
    const { results, artifacts } = await runCommands([`echo x > outputs/half; ${command}`], tool);
    expect(results[0]).toMatch(cause);
    expect(artifacts).toEqual([]);
    await eventually(() => holdfast.filesIn('scratch').length === 0);
  });

  test('a memory hog ends as a tool error', { tags: 'soak' }, async () => {
    const { results } = await runCommands([
      `python3 -c "import time; hoard = [b'x' * 50_000_000 + bytes(n) for n in range(24)]; time.sleep(50)"`,
    ]);
    // The Python of just-bash has a lower limit of its own.
    expect(results[0]).toMatch(sandbox === 'just-bash' ? /^exit code 1.*MemoryError/s : /used over 1024 MB of memory/);
  });

  test('other runs go on while one spins', { tags: 'soak' }, async () => {
    const script = holdfast.model.script(call('code_interpreter', { code: 'while True: pass' }));
    const spinning = await (await holdfast.agent(script, { tools: [{ type: 'code_interpreter' }] })).begin();
    await eventually(async () => (await holdfast.eventTypes(spinning)).includes('tool_started'));
    expect((await runCommands(['echo fine'])).results).toEqual(['fine\n']);
    expect((await holdfast.eventTypes(spinning)).at(-1)).toBe('tool_started');
    await holdfast.cancel(spinning);
  });

  test('python3 runs a program as it was written', async () => {
    const program = [
      'from __future__ import annotations',
      'import sys, near',
      'report = open("outputs/report.md", "w")',
      'report.write("""# Title\nText""")',
      'print(near.NAME, sys.argv, input(), end="")',
      'sys.exit("It went wrong.")',
    ].join('\n');
    const { results, artifacts } = await runCommands([
      `mkdir src; echo 'NAME = "é"' > src/near.py; cat > src/main.py <<'PY'\n${program}\nPY\necho in | python3 src/main.py 日本`,
      "python3 -u - <<'PY'\nx = 1\nx / 0\nPY",
    ]);
    expect(results[0].trimEnd()).toBe("exit code 1\nstderr:\nIt went wrong.\nstdout:\né ['src/main.py', '日本'] in");
    expect(results[1]).toMatch(/last\):\n {2}File "<stdin>", line 2, in <module>\n/);
    expect(await holdfast.download(artifacts[0])).toBe('# Title\nText');
  });

  test('what the model is told of a file over 8 MB is true, and appending never replaces one', async () => {
    const script = holdfast.model.script(
      bash(`printf "%9000000s" x > big; python3 -c "open('big', 'a').write('y')"; stat -c %s big`),
      say('Done.'),
    );
    await (await holdfast.agent(script, { tools: [{ type: 'bash' }] })).run();
    const isLimited = script.requests[0].tools[0].function.description.includes('over 8 MB');
    expect(isLimited).toBe(sandbox === 'just-bash');
    expect(script.toolResults()[0]).toMatch(isLimited ? /over 8 MB.*\n9000000\n$/s : /^9000001\n$/);
  });
});

test("a process that gets past the shell's own limits on memory is killed", async () => {
  const script = 'const hoard = Buffer.alloc(1100 * 1024 * 1024, 1); setInterval(() => hoard, 1000);';
  const launcher = { command: () => ({ file: process.execPath, args: ['-e', script] }) };
  const job = { script: '', root: tempFolder(), timeoutMs: 60_000, signal: new AbortController().signal };
  await expect(runConfined(launcher, job)).rejects.toThrow('it used over 1024 MB of memory');
});

test('just-bash keeps its process for the next call, unless a command is still at work in it', async () => {
  const shell = new ConfinedProcess(justBashLauncher(), tempFolder(), 60_000);
  onTestFinished(() => shell.kill());
  const run = (script) => shell.run({ script, timeoutMs: 60_000 }, new AbortController().signal);
  expect([await run('echo 1 | tee n'), await run('cat n; exit 3')]).toEqual([
    { code: 0, stdout: '1\n', stderr: '' },
    { code: 3, stdout: '1\n', stderr: '' },
  ]);
  expect(shell.isAlive).toBe(true);
  expect((await run('timeout 0.2 python3 -c "while True: pass"')).code).toBe(124);
  expect(shell.isAlive).toBe(false);
});

test('with no file descriptor left, a call fails as an outage, and the process lives on', () => {
  const program = `
    import { openSync } from 'node:fs';
    import { runConfined } from '${new URL('../../dist/src/tools/sandbox/confined-process.js', import.meta.url)}';
    const { stdout } = process;
    try { for (;;) openSync('/dev/null'); } catch {}
    const job = { root: '/', script: '', timeoutMs: 1000, signal: new AbortController().signal };
    await runConfined({ command: () => ({ file: 'true', args: [] }) }, job).catch(({ message }) => stdout.write(message));`;
  const limited = ['-c', 'ulimit -n 512 && exec "$0" --input-type=module -e "$1"', process.execPath, program];
  expect(String(execFileSync('sh', limited))).toMatch(/too many files are open/);
});
