import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runConfined } from '../../src/tools/sandbox/confined-process.js';
import { tempFolder } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { bash, callAll, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();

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

test('files can be copied, moved, linked, edited and archived', async () => {
  const { results } = await runCommands([
    'set -e; mkdir d; echo hi > d/a; cp -r d e; mv e/a /tmp/b; cp /tmp/b c; ln -s c link; sed -i s/h/j/ c; cat link; tar czf t.tgz d; rm -r d',
    'set -e; tar xzf t.tgz; cat c d/a; ls; ls e',
    `touch ${'n'.repeat(300)}; rm c`,
    'cat c',
  ]);
  expect(results).toEqual([
    'ji\n',
    'ji\nhi\nc\nd\ne\ninputs\noutputs\nt.tgz\n',
    expect.stringContaining('ENAMETOOLONG'),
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

test.each([
  ['an endless loop', 'python3 -c "while True: pass"', { timeoutMs: 3000 }, /ran for over 3000 ms/],
  ['a flood of output', 'x=$(printf "%1000000s" x); for i in $(seq 12); do echo "$x"; done', {}, /printed over 10 MB/],
  ['a swarm of files', 'touch f{1..2100}', {}, /over 2000 entries/],
])('%s ends as a tool error, and leaves the folder as it was', async (_name, command, tool, cause) => {
  const { results, artifacts } = await runCommands([`echo x > outputs/half; ${command}`], tool);
  expect(results[0]).toMatch(cause);
  expect(artifacts).toEqual([]);
});

test("a memory hog in Python meets Python's own limit", async () => {
  const { results } = await runCommands([`python3 -c "hoard = [b'x' * 50_000_000 + bytes(n) for n in range(99)]"`]);
  expect(results[0]).toMatch(/^exit code 1.*MemoryError/s);
});

test("a process that gets past the shell's own limits on memory is killed", async () => {
  const script = 'const hoard = Buffer.alloc(1100 * 1024 * 1024, 1); setInterval(() => hoard, 1000);';
  const launcher = { command: () => ({ file: process.execPath, args: ['-e', script] }) };
  const job = { script: '', root: tempFolder(), timeoutMs: 60_000, signal: new AbortController().signal };
  await expect(runConfined(launcher, job)).rejects.toThrow('it used over 1024 MB of memory');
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

test('an agent that searches can be saved with no search service, but its run is refused', async () => {
  const response = await (
    await holdfast.agent(holdfast.model.script(), { tools: [{ type: 'google_search' }] })
  ).invoke();
  expect(response.status).toBe(400);
  expect((await response.json()).error).toMatch(/SEARXNG_URL, BRAVE_API_KEY or TAVILY_API_KEY/);
});
