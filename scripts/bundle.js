/*
 * Bundles the compiled `holdfast` command and its libraries into dist/bundle/. Unbundled, a server spends most of its
 * start on finding and compiling some two thousand files. Names are kept, and a comment names the file that each part came from.
 */
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { build } from 'rolldown';

const BUNDLE = resolve('dist/bundle');
const TEMPORAL_WORKER = resolve('node_modules/@temporalio/worker/lib');
const MONGODB_CONNECTION = createRequire(import.meta.resolve('mongoose')).resolve('mongodb/lib/cmap/connection.js');

const EXTERNAL = [
  // Few installations use these, so they are loaded from node_modules.
  /^(@opentelemetry|mongodb-memory-server-core)\//,
  /^(@anthropic-ai\/(bedrock|vertex)-sdk|google-auth-library)$/,
  // It finds its native library from its own folder.
  /^sharp$/,
  // The MongoDB driver's optional add-ons.
  /^(@aws-sdk\/credential-providers|@mongodb-js\/zstd|gcp-metadata|kerberos|mongodb-client-encryption|snappy|socks)$/,
  // Temporal's own bundler, which only the build uses.
  /^\.\/(workflow\/)?bundler(\.js)?$/,
];

/** Code that finds a module at run time, and what the bundle has in its place. The build fails if a text is gone. */
const REPLACEMENTS = {
  // The native library stays in node_modules.
  '/@temporalio/core-bridge/index.js': {
    "require('./common')":
      "require('node:module').createRequire(require.resolve('@temporalio/worker'))('@temporalio/core-bridge/common.js')",
  },
  '/@temporalio/worker/lib/worker.js': {
    "require.resolve('./workflow-log-interceptor')": "'workflow-log-interceptor'",
  },
  '/src/store/driver-connection.js': {
    'createRequire(createRequire(import.meta.url).resolve("mongoose"))': `() => require(${JSON.stringify(MONGODB_CONNECTION)})`,
  },
  '/src/telemetry/prometheus.js': { 'const require = createRequire(import.meta.url);': '' },
};

/** @param {string} source @param {string} path @returns {string | undefined} */
function relocate(source, path) {
  let code = source;
  const [, replacements = {}] = Object.entries(REPLACEMENTS).find(([ending]) => path.endsWith(ending)) ?? [];
  for (const [before, after] of Object.entries(replacements)) {
    if (!code.includes(before)) throw new Error(`${path} no longer holds ${before}`);
    code = code.replace(before, () => after);
  }
  if (!relative('.', path).startsWith('node_modules')) {
    // Our own modules go on finding scripts and child programs beside their compiled files.
    const url = `require('node:url').pathToFileURL(__dirname + ${JSON.stringify(`/${relative(BUNDLE, path)}`)}).href`;
    code = code.replaceAll('import.meta.url', url);
    if (code.includes('import.meta')) throw new Error(`${path} uses import.meta, of which the bundle has only the url`);
  }
  return code === source ? undefined : code;
}

/** The licence of each package that has code in the bundle. @param {string[]} paths @returns {string} */
function licences(paths) {
  const folders = new Set(paths.flatMap((path) => /^\/.*\/node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license = '' } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [`${name} ${version} ${license}`, ...files.map((file) => readFileSync(join(folder, file), 'utf8'))];
  });
  return notices.flat().join('\n\n');
}

/** @returns {Promise<void>} */
export async function bundle() {
  const { output } = await build({
    input: {
      main: 'dist/src/cli/main.js',
      'workflow-thread': join(TEMPORAL_WORKER, 'workflow/workflow-worker-thread.js'),
    },
    platform: 'node',
    external: EXTERNAL,
    plugins: [
      {
        name: 'relocate',
        transform: { filter: { code: /import\.meta|require\.resolve|requirePrebuilt/ }, handler: relocate },
      },
    ],
    output: {
      dir: BUNDLE,
      // Node 20 takes a code cache only for scripts, not for ES modules.
      format: 'cjs',
      dynamicImportInCjs: false,
      entryFileNames: '[name].cjs',
      chunkFileNames: ({ isDynamicEntry }) => (isDynamicEntry ? '[name].cjs' : 'shared.cjs'),
      keepNames: true,
      comments: false,
      // V8 keeps the source, in two bytes a character if one character needs them.
      charset: 'ascii',
    },
  });
  writeFileSync(join(BUNDLE, 'LICENSES.txt'), licences(output.flatMap(({ moduleIds = [] }) => moduleIds)));
  cpSync('scripts/load-bundle.cjs', join(BUNDLE, 'load.cjs'));
  // The SDK starts its workflow thread from a file of this name, and maps that thread's stack traces with this program.
  cpSync(createRequire(`${TEMPORAL_WORKER}/`).resolve('source-map/lib/mappings.wasm'), join(BUNDLE, 'mappings.wasm'));
  writeFileSync(
    join(BUNDLE, 'workflow-worker-thread.js'),
    "import { load } from './load.cjs';\nload('./workflow-thread.cjs');\n",
  );
  const forMainThread = output.map(({ fileName }) => fileName).filter((name) => name !== 'workflow-thread.cjs');
  createRequire(import.meta.url)(join(BUNDLE, 'load.cjs')).writeCodeCache(forMainThread);
}
