import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { DataFolder } from '../../src/config/data-folder.js';
import { FolderMarker } from '../../src/embedded/folder-marker.js';
import { tempFolder } from '../support/environment.js';

const [RUN, CRASH] = ['run data', 'crash data'];

/** Each step runs a server on a folder, and stops it or lets it die; or is a shell command. The last start is judged. */
test.each([
  ['a restart', false, [RUN, RUN]],
  ['a crash', false, [RUN, CRASH, RUN]],
  ['a move', false, [CRASH, 'mv data moved', 'run moved']],
  ['a move to another file system', false, [RUN, 'cp -a data moved && rm -r data', 'run moved']],
  ['a volume in a new container', false, [RUN, 'rm -r cache && chmod -R g+r data', RUN]],
  ['a home that cannot be written', false, ['touch cache', RUN, RUN]],
  ['an original whose copy has run', false, [RUN, 'cp -a data copy', 'run copy', 'run copy', RUN]],
  ['a copy that has been noticed before', false, [RUN, 'cp -a data copy', 'run copy', 'run copy']],
  ['a copy beside its original', true, [RUN, 'cp -a data copy', 'run copy']],
  ['an archive on a new machine', true, [RUN, 'tar -cf b data && rm -r data cache && tar -xf b', RUN]],
  ['a copy written over the folder', true, [RUN, 'cp -a data b', RUN, 'rm -r cache && cp -a b/. data', RUN]],
  ['an old copy at a new path', true, [RUN, 'cp -a data b', RUN, 'rm -r data', 'run b']],
  ['a snapshot, whose files are the same', true, [RUN, 'cp -al data b', RUN, 'rm -r data && mv b data', RUN]],
  ['a copy from before there were markers', true, ['cp -a data b', RUN, 'rm -r data && mv b data', RUN]],
])('whether %s is taken for a restore: %s', async (_name, isRestore, steps) => {
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'data/mongodb'), { recursive: true });
  let copy;
  for (const step of steps) {
    const [verb, folder] = step.split(' ');
    if (verb !== 'run' && verb !== 'crash') {
      execFileSync('sh', ['-c', step], { cwd });
      continue;
    }
    const marker = new FolderMarker(new DataFolder(join(cwd, folder)), join(cwd, 'cache'), pino({ level: 'silent' }));
    copy = await marker.inspect();
    await marker.keep();
    if (verb === 'run') await marker.close();
  }
  expect(copy !== undefined).toBe(isRestore);
});
