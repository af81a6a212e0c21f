/*
 * Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone and cost
 * next to nothing after that. It uses only what comes with Node, since it runs before anything is installed.
 */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCES = ['src', 'workflows', 'activities'];
const CONSOLE = join('src', 'console');

/** @param {string[]} paths @returns {string[]} */
function filesUnder(paths) {
  return paths.flatMap((path) =>
    statSync(path).isDirectory()
      ? filesUnder(
          readdirSync(path)
            .sort()
            .map((name) => join(path, name)),
        )
      : [path],
  );
}

/**
 * Does `work` unless `stamp` shows that it was last done on these very inputs.
 * @param {string} stamp @param {string[]} inputs @param {() => unknown} work @returns {Promise<void>}
 */
async function whenChanged(stamp, inputs, work) {
  const hash = createHash('sha256');
  for (const path of filesUnder(inputs)) hash.update(path).update(readFileSync(path));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  install();
  await work();
  writeFileSync(stamp, digest);
}

/** @param {string} program @param {string[]} args @returns {void} */
function run(program, args) {
  try {
    execFileSync(program, args, { stdio: ['ignore', 2, 2] });
  } catch {
    console.error(`\`${program} ${args.join(' ')}\` failed; its output is above.`);
    process.exit(1);
  }
}

/** Whether npm itself has installed all that the lock file asks for. @returns {boolean} */
function isInstalled() {
  if (!existsSync('node_modules/.package-lock.json')) return false;
  const [wanted, present] = ['package-lock.json', 'node_modules/.package-lock.json'].map(
    (path) => JSON.parse(readFileSync(path, 'utf8')).packages,
  );
  return Object.entries(wanted).every(
    ([path, { version, optional }]) => !path || optional || present[path]?.version === version,
  );
}

/** @returns {void} */
function install() {
  if (isInstalled()) return;
  console.error('Installing dependencies…');
  // The npm that runs this script hands down its own flags.
  const here = ['--global=false', '--dry-run=false', '--prefix=.'];
  run('npm', ['ci', ...here, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']);
}

/** Strips a TypeScript file's types into dist/, and copies any other. @param {string} path @returns {Promise<void>} */
async function compile(path) {
  if (!path.endsWith('.ts')) return cpSync(path, join('dist', path));
  const { transformSync } = await import('rolldown/utils');
  const { code, map, errors } = transformSync(path, readFileSync(path, 'utf8'), { sourcemap: true });
  if (errors.length > 0) throw errors[0];
  const target = join('dist', path.replace(/ts$/, 'js'));
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, `${code}//# sourceMappingURL=${basename(target)}.map\n`);
  writeFileSync(`${target}.map`, JSON.stringify({ ...map, sources: [relative(dirname(target), path)] }));
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Holdfast needs Node 20.19 or later, and this is ${process.version}.`);
  process.exit(1);
}

// npm runs `prepare` after an install of its own. One with `--omit=dev` is to stand, if there is nothing to build.
if (process.env.npm_lifecycle_event !== 'prepare') install();

const recipe = ['package-lock.json', 'scripts/build.js'];
const bundler = ['scripts/bundle.js', 'scripts/load-bundle.cjs'];
const serverFiles = filesUnder(SOURCES).filter((path) => !path.startsWith(CONSOLE + sep));

await whenChanged('dist/.stamp', [...serverFiles, 'tsconfig.json', ...bundler, ...recipe], async () => {
  console.error('Building…');
  for (const name of existsSync('dist') ? readdirSync('dist') : []) {
    if (name !== 'console') rmSync(join('dist', name), { recursive: true, force: true });
  }
  // Checking types is `npm run typecheck`'s job, and would double the wait for a first start.
  await Promise.all(serverFiles.filter((path) => !/\.d\.ts$|tsconfig\.json$/.test(path)).map(compile));
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck', '--project', 'src/client']);
  await (await import('./bundle.js')).bundle();

  const { bundleWorkflowCode, DefaultLogger } = await import('@temporalio/worker');
  const workflowsPath = join(process.cwd(), 'dist/workflows/index.js');
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger('ERROR') });
  writeFileSync('dist/workflow-bundle.js', code);
});

// The console takes only types from the server, so a change to either leaves the other's build good.
await whenChanged('dist/console/.stamp', [CONSOLE, ...recipe], () => {
  console.error('Building the console…');
  // Vite heeds the caller's NODE_ENV, and under any other value would bundle React's development build.
  process.env.NODE_ENV = 'production';
  run(process.execPath, ['node_modules/vite/bin/vite.js', 'build', CONSOLE, '--logLevel', 'warn']);
});
