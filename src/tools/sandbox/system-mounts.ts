import { existsSync, lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { join, relative } from 'node:path';

const PROGRAM_FOLDERS = ['bin', 'sbin', 'lib', 'lib32', 'lib64', 'libexec', 'share'];

/** Programs, their libraries and their data. Not all of /usr, which also has /usr/src and /usr/local/etc. */
const SYSTEM_PATHS = [
  ...['/bin', '/sbin', '/lib', '/lib32', '/lib64'],
  ...['/usr', '/usr/local'].flatMap((prefix) => PROGRAM_FOLDERS.map((name) => join(prefix, name))),
  // Through these, `awk` finds its program, a program its libraries, and a chart its fonts.
  ...['/etc/alternatives', '/etc/ld.so.cache', '/etc/fonts'],
];

/**
 * bubblewrap's arguments that show the system's programs, read-only. A `hidden` folder that lies among them, as a
 * package installed with `npm install -g` does, is covered with an empty one.
 */
export function systemMounts(hidden: string[], paths = SYSTEM_PATHS): string[] {
  const realOf = (path: string): string[] => (existsSync(path) ? [realpathSync(path)] : []);
  const folders = [...new Set(hidden.flatMap(realOf))];
  return paths.flatMap((path) =>
    realOf(path).flatMap((real) => {
      if (lstatSync(path).isSymbolicLink()) return ['--symlink', readlinkSync(path), path];
      const inside = folders.filter((folder) => isWithin(folder, real));
      const covers = inside
        .filter((folder) => !inside.some((other) => other !== folder && isWithin(folder, other)))
        .map((folder) => join(path, relative(real, folder)));
      return ['--ro-bind', path, path, ...covers.flatMap((cover) => ['--tmpfs', cover, '--remount-ro', cover])];
    }),
  );
}

function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(`${folder}/`);
}
