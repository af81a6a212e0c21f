import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PACKAGE_ROOT } from '../../config/package.js';
import { MB } from '../../domain/bytes.js';
import type { Launcher } from './confined-process.js';
import { LIMITS } from './limits.js';

const NOTES = {
  shell:
    'The shell is an emulation of Bash, with the usual text tools (awk, sed, grep, sort, split, jq, sqlite3) and python3.',
  python: `Python 3.13 has its standard library only, without sqlite3, zoneinfo, subprocess or threads. It can't open or write a \
file over 8 MB; the shell's tools can.`,
};

/**
 * Runs a script in just-bash, a Bash written in JavaScript with a WebAssembly Python. It knows no network and no
 * files but the working folder. Node's permission model is a second wall around it, should it have a fault.
 */
export function justBashLauncher(): Launcher {
  const child = fileURLToPath(new URL('just-bash-child.js', import.meta.url));
  const library = realpathSync(createRequire(import.meta.url).resolve('just-bash'));
  const modules = `${sep}node_modules${sep}`;
  const readable = [
    join(library.slice(0, library.indexOf(modules)), 'node_modules', '*'),
    // The same folder, unless this one is a link to it.
    join(PACKAGE_ROOT, 'node_modules', '*'),
    join(dirname(child), '*'),
    join(PACKAGE_ROOT, 'package.json'),
  ];
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';

  const command: Launcher['command'] = (root) => ({
    file: process.execPath,
    args: [
      permission,
      '--allow-worker',
      '--no-warnings',
      ...[...new Set(readable), root].map((path) => `--allow-fs-read=${path}`),
      `--allow-fs-write=${root}`,
      // Above the limit that the parent enforces, so that the model is told of that limit and not of a crash.
      `--max-old-space-size=${(2 * LIMITS.memoryBytes) / MB}`,
      child,
      root,
    ],
  });
  return { command, takesTasks: true, notes: NOTES };
}
