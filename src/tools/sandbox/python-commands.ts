import { readFileSync } from 'node:fs';
import { type CustomCommand, defineCommand } from 'just-bash';

/** just-bash's `python3` and `python`, each started through `start-python.py`. */
export function pythonCommands(): CustomCommand[] {
  const starter = readFileSync(new URL('start-python.py', import.meta.url), 'utf8');
  return ['python3', 'python'].map((name) =>
    defineCommand(name, async (args, { origCommand }) => {
      if (!origCommand) throw new Error(`just-bash has no ${name}`);
      return origCommand(args[0] === '--version' || args[0] === '-V' ? args : ['-c', starter, ...args]);
    }),
  );
}
