import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { codeTool } from '../../src/tools/sandbox-tools.js';
import { tempFolder } from '../support/environment.js';

/** The rules of the call are the same in any Python, so the machine's own runs them. `sandbox.test.ts` has the rest. */
function callFunction(code, params = {}, cwd = tempFolder()) {
  const sandbox = {
    run({ script, input, describe }) {
      const { status, stdout, stderr } = spawnSync('bash', ['--norc', '-c', script], {
        input,
        cwd,
        env: { PATH: '/usr/bin:/bin' },
        encoding: 'utf8',
      });
      return describe({ code: status, stdout, stderr });
    },
  };
  return codeTool({ name: 'add-up', code }, sandbox).call(params);
}

test.each([
  ['main', 'def main(a, b):\n  return a + b'],
  ['the function named as the tool is', 'def add_up(a, b):\n  return a + b\nif __name__ == "__main__": 1 / 0'],
  ['params and result', 'def main(): 1 / 0\nresult = params["a"] + params["b"]'],
  ['code saved on Windows', '\uFEFFdef main(a, b):\r\n  print("no line end", end="")\r\n  return a + b\r\n'],
])('the result comes from %s', (_name, code) => {
  expect(callFunction(code, { a: 1, b: 2 })).toEqual({ status: 'ok', content: '3' });
});

test('dates, decimals, large numbers and any text are returned exactly', () => {
  const code =
    'import datetime, decimal\nresult = [datetime.date(2026, 1, 2), decimal.Decimal("0.10"), 2**64, None, "é\\x1e\\n"]';
  expect(callFunction(code).content).toBe('["2026-01-02", "0.10", 18446744073709551616, null, "é\\u001e\\n"]');
});

test.each([
  [
    'an exception',
    'def main():\n  print("so far")\n  raise ValueError("no")',
    /last\):\n {2}File "<code>", line 3, in main\n.*ValueError: no\nstdout:\nso far/s,
  ],
  ['a syntax error', 'x = 1\ndef main(:', /line 2\n.*SyntaxError/s],
  ['no function', 'x = 1', /must define main\(\)/],
  ['a result that is not JSON', 'result = {1}', /holds a set/],
  ['a result that is not a number', 'result = float("nan")', /not JSON compliant/],
  ['an early exit', 'import sys; sys.exit()', /without a result/],
])('%s is a tool error that says so', (_name, code, content) => {
  expect(callFunction(code)).toEqual({ status: 'error', content: expect.stringMatching(content) });
});

test("a module that the model left in the folder doesn't replace one that the function imports", () => {
  const folder = tempFolder();
  for (const name of ['json.py', 'statistics.py']) writeFileSync(join(folder, name), '1 / 0');
  expect(callFunction('import statistics\nresult = statistics.mean([1, 3])', {}, folder).content).toBe('2');
});

test("the docs' example works as written", () => {
  const { tools } = parse(/^```yaml\n(slug: loan-desk.*?)^```/ms.exec(readFileSync('docs/tools.md', 'utf8'))[1]);
  expect(callFunction(tools[0].code, { amount: 1000, rate: 12, months: 12 }).content).toBe('{"payment": 88.85}');
});
