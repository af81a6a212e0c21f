/* Checks that imports run one way, and never in a circle. Usage: node scripts/check-imports.js [root] */
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';

const BASE = ['src/domain/', 'src/config/package'];

/** The folders that hold the services, one for each subject. */
const SERVICES = ['runs', 'agents', 'threads', 'teams', 'schedules', 'webhooks', 'workspaces', 'connections'].map(
  (name) => `src/${name}/`,
);

/**
 * What the files under each path may import, beside each other and BASE. The first match applies. `types` lists what
 * they may import as types only, and `packages` narrows the packages, which are otherwise free.
 */
const RULES = [
  { under: 'src/domain/log/step.ts', only: [], packages: [] },
  {
    under: 'workflows/',
    only: ['workflows/', 'src/domain/log/step.js'],
    types: ['activities/'],
    packages: ['@temporalio/workflow'],
  },
  // It runs in other people's programs, and needs only `fetch`.
  { under: 'src/client/', only: ['src/client/'], packages: [] },
  // The client must read JSON's numbers as the server does, and so holds the reader.
  { under: 'src/domain/', may: ['src/client/exact-number.js', 'src/client/parse-json.js'] },
  { under: 'src/store/' },
  { under: 'src/files/', may: ['src/store/blobs/'] },
  { under: 'src/models/' },
  { under: 'src/doctor/', may: ['src/models/'] },
  { under: 'src/recall/', may: ['src/store/'], types: ['src/models/'] },
  { under: 'src/tools/', may: ['src/files/', 'src/store/', 'src/recall/'], types: ['src/models/', 'src/connections/'] },
  { under: 'src/temporal/', types: ['src/store/'] },
  ...SERVICES.map((under) => ({
    under,
    may: [...SERVICES, 'src/store/', 'src/temporal/', 'src/files/'],
    types: ['src/models/', 'src/loop/'],
  })),
  {
    under: 'src/loop/',
    may: ['src/models/chat-model.js', 'src/files/content-type.js'],
    types: ['src/models/', 'src/tools/', 'src/store/run-log.js', 'src/store/blobs/run-blobs.js'],
    packages: ['node:crypto', 'node:stream', 'node:timers/promises'],
  },
  { under: 'src/worker/', may: [...SERVICES, 'src/loop/', 'src/store/', 'src/temporal/'] },
  { under: 'activities/', may: [...SERVICES, 'src/loop/', 'src/worker/', 'src/store/'] },
  { under: 'src/telemetry/', types: ['src/config/', 'src/store/', 'src/runs/', 'src/temporal/'] },
  // Neither this nor a surface may reach the store, even for a type. They get services, through `ApiContext`.
  { under: 'src/http/', may: [...SERVICES, 'src/telemetry/', 'src/files/', 'src/recall/'] },
  {
    under: 'src/surfaces/*/',
    may: [...SERVICES, 'src/http/', 'src/files/', 'src/recall/'],
    types: ['src/client/types.js'],
  },
  {
    under: 'src/config/',
    types: ['src/models/'],
    may: ['src/models/presets.js', 'src/models/overrides.js'],
  },
  { under: 'src/embedded/', may: ['src/config/', 'src/store/blobs/', 'src/store/admin-commands.js'] },
  // It reaches into the engine on purpose, to break it.
  { under: 'src/chaos/sabotage.ts', may: ['src/', 'activities/'] },
  { under: 'src/chaos/', may: ['src/config/', 'src/embedded/', 'src/store/admin-commands.js'] },
  // It runs in a browser, and knows the server only by the admin API.
  {
    under: 'src/console/',
    only: ['src/console/', 'src/domain/json/json.js', 'src/domain/json/exact-number.js'],
    types: ['src/domain/', 'src/http/', 'src/surfaces/admin/', 'src/workspaces/'],
  },
  // These two put the rest together.
  { under: 'src/server/', may: ['src/', 'activities/'], never: ['src/cli/', 'src/chaos/'] },
  { under: 'src/cli/', may: ['src/'] },
];

/** Packages that only the files under these paths may import, even as types. */
const CONFINED_PACKAGES = [
  { name: /^(mongoose|mongodb|bson)(\/|$)|^@(aws-sdk|smithy)\//, to: ['src/store/'] },
  {
    name: /^@temporalio\//,
    // The server's two files connect and start the worker.
    to: ['src/temporal/', 'activities/', 'workflows/', 'src/server/connect.ts', 'src/server/worker-role.ts'],
  },
];

/** @param {string} file @param {string} specifier @returns {boolean} */
function mayUsePackage(file, specifier) {
  return CONFINED_PACKAGES.every(({ name, to }) => !name.test(specifier) || to.some((path) => file.startsWith(path)));
}

/** @typedef {{ specifier: string, isType: boolean }} Import */

/** @param {string} file @returns {Import[]} */
function importsOf(file) {
  const text = readFileSync(file, 'utf8');
  return ts.preProcessFile(text).importedFiles.map(({ fileName, pos }) => {
    const statement = text.slice(Math.max(text.lastIndexOf('import', pos), text.lastIndexOf('export', pos)), pos);
    return { specifier: fileName, isType: /^(import|export) type [^;]*$/.test(statement) };
  });
}

/** @param {string} file @param {Import[]} imports @returns {string[]} */
function faultsOf(file, imports) {
  const match = (rule) => new RegExp(`^${rule.under.replace('*', '[^/]+')}`).exec(file)?.[0];
  const rule = RULES.find(match);
  if (!rule) return [`${file}: no import rule covers this folder`];

  const { may = [], types = [], never = [], only = [match(rule), ...BASE, ...may], packages } = rule;
  const isAllowed = ({ specifier, isType }) => {
    if (!specifier.startsWith('.')) return mayUsePackage(file, specifier) && (packages?.includes(specifier) ?? true);
    const target = posix.join(posix.dirname(file), specifier);
    const isUnder = (paths) => paths.some((path) => target.startsWith(path));
    return !isUnder(never) && (isUnder(only) || (isType && isUnder(types)));
  };
  return imports.filter((entry) => !isAllowed(entry)).map(({ specifier }) => `${file} must not import ${specifier}`);
}

/**
 * A depth-first search, which finds at least one circle in each group of files that import each other. Types count.
 * @param {Map<string, Import[]>} imports @returns {string[]}
 */
function circlesIn(imports) {
  const [circles, done] = [[], new Set()];
  const visit = (file, trail) => {
    const start = trail.indexOf(file);
    if (start >= 0) circles.push(`Import circle: ${[...trail.slice(start), file].join(' -> ')}`);
    if (start >= 0 || done.has(file)) return;
    const stems = imports
      .get(file)
      .filter(({ specifier }) => specifier.startsWith('.'))
      .map(({ specifier }) => posix.join(posix.dirname(file), specifier).replace(/\.js$/, ''));
    for (const target of new Set(stems.flatMap((stem) => [`${stem}.ts`, `${stem}.tsx`]))) {
      if (imports.has(target)) visit(target, [...trail, file]);
    }
    done.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

process.chdir(process.argv[2] ?? '.');
const files = ['src', 'workflows', 'activities']
  .flatMap((root) => readdirSync(root, { recursive: true }).map((path) => `${root}/${path}`))
  .filter((path) => /\.tsx?$/.test(path));
const imports = new Map(files.sort().map((file) => [file, importsOf(file)]));
const faults = [...files.flatMap((file) => faultsOf(file, imports.get(file))), ...circlesIn(imports)];
console.log(faults.join('\n') || `The imports of ${files.length} files follow the rules.`);
process.exitCode = faults.length > 0 ? 1 : 0;
