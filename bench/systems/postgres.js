import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { readEnvironment } from '../../dist/src/config/environment.js';
import { freePort } from '../../dist/src/embedded/ports.js';
import { startChild } from './child.js';

const DEBIAN = '/usr/lib/postgresql';
const NOBODY = 65_534;

/** A scratch server with default settings. @param {import('./child.js').Stage} stage @returns {Promise<{ url: string, pid: number }>} */
export async function startPostgres(stage) {
  const packaged = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : [];
  const folders = [...(readEnvironment().PATH ?? '').split(delimiter), ...packaged];
  const bin = folders.find((folder) => ['initdb', 'postgres'].every((name) => existsSync(join(folder, name))));
  if (!bin) throw new Error("DBOS needs PostgreSQL's initdb and postgres on the PATH. Or leave it out with --peers.");

  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  const data = join(stage.folder, 'postgres');
  mkdirSync(data);
  if (user.uid) chownSync(data, user.uid, user.gid);
  const init = ['-D', data, '-U', 'bench', '-A', 'trust', '-E', 'UTF8', '--no-sync'];
  execFileSync(join(bin, 'initdb'), init, { ...user, cwd: data, env: {} });

  const port = await freePort();
  const command = [join(bin, 'postgres'), '-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', ''];
  const { pid } = await startChild(stage, command, /ready to accept connections/, user);
  return { url: `postgresql://bench:none@127.0.0.1:${port}/postgres`, pid };
}
