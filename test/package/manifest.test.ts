import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/environment.js';

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

/** An installed package has no lock file, so its ranges are all that holds these. */
const PINNED = {
  '@temporalio/': 'the workflow bundle is built with the package, and must be of the same release as its worker',
  'just-bash': "the sandbox wraps its Python, and tells the model of that Python's limits",
  'mongodb-memory-server-core': 'a module that it does not export is imported',
  mongoose: "a class that its driver doesn't export is extended",
  zod: 'zod-openapi makes the OpenAPI document from its internals',
};

test.each(Object.entries(PINNED))('%s is pinned, since %s', (name) => {
  const isCovered = (other: string): boolean => (name.endsWith('/') ? other.startsWith(name) : other === name);
  const ranges = Object.keys(dependencies).flatMap((other) => (isCovered(other) ? dependencies[other] : []));
  expect([...new Set(ranges)]).toEqual([expect.stringMatching(/^\d+\.\d+\.\d+$/)]);
});

/** The files that Node ran, by V8's own record of them. */
function loadedBy(...args) {
  const folder = tempFolder();
  execFileSync(process.execPath, args, { env: { NODE_V8_COVERAGE: folder } });
  const scripts = readdirSync(folder).flatMap((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')).result);
  return scripts.filter(({ url }) => url.startsWith('file:')).map(({ url }) => relative('.', fileURLToPath(url)));
}

/** The modules that a file of the bundle was made from. Any other file is one module. */
function modulesIn(path) {
  if (!/^dist\/bundle\/(?!load)/.test(path)) return [path];
  return readFileSync(path, 'utf8').match(/(?<=^\/\/ )(dist|node_modules)\/\S+$/gm) ?? [];
}

test.each(['--help', '--version', 'start --help'])(
  'holdfast %s loads the names of the commands and no more',
  (args) => {
    const loaded = loadedBy('bin/holdfast.js', ...args.split(' ')).flatMap(modulesIn);
    expect(loaded.filter((path) => !/^dist\/src\/cli\/commands\/|node_modules\/commander\//.test(path)).sort()).toEqual(
      ['bin/holdfast.js', 'dist/bundle/load.cjs', 'dist/src/cli/main.js', 'dist/src/config/package.js'],
    );
  },
);

test('holdfast/client loads only its own files', () => {
  const loaded = loadedBy('--input-type=module', '--eval', "import 'holdfast/client'");
  expect(loaded).toContain('dist/src/client/holdfast.js');
  expect(loaded.filter((path) => !/^dist\/src\/client\/|^\[eval/.test(path))).toEqual([]);
});
