/*
 * Installs this working tree as a user would, from its tarball and from a git URL, and uses each install. Both are
 * outside the checkout, read-only and under a path with a space. Root runs them as another user.
 * Usage: node scripts/check-package.js [tarball] [git]
 */
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const CHECKOUT = fileURLToPath(new URL('..', import.meta.url));
const SAMPLES = join(CHECKOUT, 'test/package');
const MANIFEST = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8'));
const NOBODY = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};
const PATIENCE_MS = 600_000;

const root = mkdtempSync(join(tmpdir(), 'holdfast package '));
const home = join(root, 'home');
const projectOf = (name) => join(root, `from ${name}`);
const began = Date.now();

/** @param {string} program @param {string[]} args @param {object} [options] @returns {string} */
function run(program, args, options) {
  return execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe', timeout: PATIENCE_MS, ...options });
}

/** Each gives what `npm install` is to be given. */
const SOURCES = {
  tarball() {
    const [{ filename }] = JSON.parse(run('npm', ['pack', '--json', '--pack-destination', root], { cwd: CHECKOUT }));
    return join(root, filename);
  },
  /** A repository of its own, so that what isn't committed yet is checked too. */
  git() {
    const repository = join(root, 'holdfast.git');
    const git = (...args) => run('git', ['--git-dir', repository, '--work-tree', CHECKOUT, ...args], { cwd: CHECKOUT });
    run('git', ['init', '--bare', repository]);
    git('add', '--all');
    git(
      '-c',
      'user.name=check',
      '-c',
      'user.email=check@localhost',
      'commit',
      '--no-gpg-sign',
      '--no-verify',
      '-m',
      'Check',
    );
    return `git+${pathToFileURL(repository)}`;
  },
};

/** The user gets what the owner's home may hide: Node, and the servers that were fetched before. @returns {void} */
function makeHome() {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'holdfast');
  cpSync(process.execPath, join(home, 'bin/node'));
  if (existsSync(cache)) cpSync(cache, join(home, '.cache/holdfast'), { recursive: true, verbatimSymlinks: true });
  chmodSync(root, 0o755);
  process.umask(0o022);
}

/** @param {string} name @returns {Promise<void>} */
async function install(name) {
  const project = projectOf(name);
  mkdirSync(project);
  // Two optional add-ons of the sandbox would fetch and compile code that it never loads.
  writeFileSync(join(project, 'package.json'), JSON.stringify({ type: 'module', allowScripts: MANIFEST.allowScripts }));
  const args = ['install', '--prefer-offline', '--no-audit', '--no-fund', SOURCES[name]()];
  await promisify(execFile)('npm', args, { cwd: project, timeout: PATIENCE_MS });
}

/** @param {string} project @returns {void} */
function checkContents(project) {
  const installed = join(project, 'node_modules/holdfast');
  const files = readdirSync(installed, { recursive: true }).filter((path) => !path.startsWith('node_modules'));
  const agents = readdirSync(join(CHECKOUT, 'agents'), { recursive: true }).map((path) => `agents/${path}`);
  const wanted = ['dist/bundle/main.cjs', 'dist/workflow-bundle.js', 'dist/console/index.html', 'LICENSE', ...agents];
  assert.deepEqual(
    wanted.filter((path) => !files.includes(path)),
    [],
    'The package lacks these',
  );
  const isStray = (path) => /^(test|src|bench|scripts)\b|\.test\.|(?<!\.d)\.tsx?$|\.stamp$|^\.env$/.test(path);
  assert.deepEqual(files.filter(isStray), [], 'The package should not hold these');
}

/** Compiles a program that uses the client, with no types but the package's and the platform's. @param {string} project */
function compileClient(project) {
  cpSync(join(SAMPLES, 'use-client.ts'), join(project, 'use-client.ts'));
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2022', types: [] };
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['use-client.ts'] }));
  run(process.execPath, [join(CHECKOUT, 'node_modules/typescript/bin/tsc'), '--project', project]);
}

/** Makes the install read-only, and gives the options that run a command as its user, in a new folder. */
function handOver(project, name) {
  const cwd = join(home, `work with ${name}`);
  mkdirSync(cwd);
  cpSync(join(SAMPLES, 'a.yaml'), join(cwd, 'a.yaml'));
  writeFileSync(join(cwd, 'd.csv'), 'day,sold\nMon,3\nTue,4\n');
  if (NOBODY.uid) run('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, home]);
  else run('chmod', ['-R', 'a-w', project]);

  const PATH = [join(project, 'node_modules/.bin'), join(home, 'bin'), process.env.PATH].join(':');
  const forFetching = Object.entries(process.env).filter(([name]) => /^PIP_|_PROXY$|^SSL_CERT_|_CA_/i.test(name));
  const user = {
    ...NOBODY,
    cwd,
    env: { ...Object.fromEntries(forFetching), HOME: home, PATH, PORT: '0', LOG_LEVEL: 'warn' },
  };
  assert.notEqual(run('id', ['-u'], user).trim(), '0');
  assert.throws(() => run('touch', [join(project, 'node_modules/holdfast/probe')], user), /Permission denied/);
  return user;
}

function checkRun(user) {
  assert.equal(run('holdfast', ['--version'], user).trim(), MANIFEST.version);
  assert.match(run('holdfast', ['--help'], user), /^Usage: holdfast/);
  const { status, output } = JSON.parse(run('holdfast', ['run', 'a.yaml', '--file', 'd.csv', '--json'], user));
  assert.deepEqual([status, output.artifacts.map(({ filename }) => filename)], ['completed', ['report.md']]);
  assert.match(readFileSync(join(user.cwd, 'report.md'), 'utf8'), /d\.csv.*sold/s);
}

/** Lends `use` what `holdfast start` prints once it is ready. */
async function whileStarted(user, use) {
  const server = spawn('holdfast', ['start'], { ...user, stdio: ['ignore', 'pipe', 'inherit'], timeout: PATIENCE_MS });
  const exited = once(server, 'exit');
  try {
    let banner = '';
    for await (const text of server.stdout.setEncoding('utf8').iterator({ destroyOnReturn: false })) {
      banner += text;
      if (/^curl .*\n/m.test(banner)) break;
    }
    assert.match(banner, /Holdfast is ready/);
    await use(banner);
  } finally {
    server.kill();
    await exited;
  }
}

/** @param {string | URL} url @returns {Promise<string>} */
async function get(url) {
  const response = await fetch(url);
  assert.equal(response.status, 200, String(url));
  return response.text();
}

async function checkServer(project, user, banner) {
  const [curl, invocation, url, key] = /^curl -sS ((\S+)\/v1\/invoke\/\S+) .*Bearer ([^"]+)".*/m.exec(banner);
  const assets = [...(await get(`${url}/console/`)).matchAll(/"(\.\/assets\/[^"]+)"/g)].map(([, path]) => path);
  assert(
    assets.some((path) => path.endsWith('.js')),
    'The console has no script',
  );
  for (const path of assets) await get(new URL(path, `${url}/console/`));
  assert.match(await get(`${url}/docs`), /\/v1\/invoke\//);
  assert.equal(JSON.parse(run('sh', ['-c', curl], user)).status, 'completed');

  const { report } = await import(pathToFileURL(join(project, 'use-client.js')));
  assert.match(await report(url, key, invocation), /sales\.csv.*sold/s);

  // Documents are read in a process of their own, from files that the parsers must find in the install.
  cpSync(join(CHECKOUT, 'test/fixtures/files/invoice.pdf'), join(user.cwd, 'invoice.pdf'));
  run('holdfast', ['knowledge', 'create', 'papers'], user);
  run('holdfast', ['knowledge', 'add', 'papers', 'invoice.pdf'], user);
  assert.match(run('holdfast', ['knowledge', 'search', 'papers', 'invoice', '--json'], user), /"invoice\.pdf"/);
}

async function check(name) {
  const done = (what) => console.log(`${name}: ${what} (${Math.round((Date.now() - began) / 1000)} s)`);
  const project = projectOf(name);
  checkContents(project);
  done('installs, and holds what it should');
  compileClient(project);
  done('holdfast/client has its types');
  const user = handOver(project, name);
  checkRun(user);
  done('holdfast run completes with an artifact');
  await whileStarted(user, (banner) => checkServer(project, user, banner));
  done('holdfast start serves the console and the client, and reads a PDF');
}

try {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SOURCES);
  assert(
    names.every((name) => Object.hasOwn(SOURCES, name)),
    'Usage: node scripts/check-package.js [tarball] [git]',
  );
  makeHome();
  // Side by side, since they take most of the time. Neither is left running if the other fails.
  const installs = names.map(install);
  await Promise.allSettled(installs);
  await Promise.all(installs);
  for (const name of names) await check(name);
} catch (error) {
  console.error(`${error.stack}\n${error.stdout ?? ''}`);
  process.exitCode = 1;
} finally {
  if (!NOBODY.uid) run('chmod', ['-R', 'u+w', root]);
  run('rm', ['-rf', root]);
}
