import { readFileSync } from 'node:fs';
import { type JsonObject, stringifyJson } from '../../domain/json/json.js';
import type { Program } from './confined-process.js';

const RUNNER = readFileSync(new URL('run-python.py', import.meta.url), 'utf8');
const SCRIPT = `python3 -c '${RUNNER.replaceAll("'", "'\\''")}'`;

/** What `run-python.py` puts before a function's result. JSON has this character only as an escape. */
const RESULT_MARK = '\x1e';

export interface PythonJob {
  code: string;
  /** Given, the code is a function to call with these arguments. Otherwise it is a script. */
  call?: { name: string; params: JsonObject };
}

/** The script is the same for every job. Code and arguments travel as its input. */
export function pythonProgram(job: PythonJob): Program {
  return { script: SCRIPT, input: stringifyJson(job) };
}

/** The JSON that a function returned, apart from whatever it printed. */
export function parseReturnValue(stdout: string): string | undefined {
  const at = stdout.lastIndexOf(RESULT_MARK);
  return at < 0 ? undefined : stdout.slice(at + 1).split('\n', 1)[0];
}
