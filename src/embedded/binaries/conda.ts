import { execFile } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

const PATIENCE_MS = 600_000;

/** Installs a conda-forge package, such as `mongodb=8.0`, under `folder`, and gives the folder of its programs. */
export async function installFromConda(micromamba: string, spec: string, folder: string): Promise<string> {
  // With a root of its own, it leaves no archives in the user's.
  const [root, prefix] = [join(folder, 'downloads'), join(folder, 'env')];
  const create = ['create', '--yes', '--quiet', '--root-prefix', root, '--prefix', prefix];
  try {
    await promisify(execFile)(micromamba, [...create, '--override-channels', '--channel', 'conda-forge', spec], {
      timeout: PATIENCE_MS,
    });
  } catch (error) {
    const { stderr, message } = error as { stderr?: string; message: string };
    throw new Error(`micromamba could not install ${spec}: ${(stderr?.trim() || message).split('\n').at(-1)}`);
  }
  await rm(root, { recursive: true, force: true });
  return join(prefix, 'bin');
}
