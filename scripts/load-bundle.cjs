/* Loads the files of dist/bundle/ as `require` would, but with the bytecode that the build compiled for them. */
const { existsSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

/** Bytecode fits only the build of Node that made it. Any other compiles the source. */
const CODE_CACHE = join(__dirname, `bytecode-${process.version}-${process.platform}-${process.arch}`);

/** @type {Map<string, { script: Script, exports: unknown }>} */
const modules = new Map();

/** @param {string} name @returns {any} */
function load(name) {
  if (!name.startsWith('./')) return require(name);
  if (!modules.has(name)) {
    const filename = join(__dirname, name);
    const source = `(function (exports, require, module, __filename, __dirname) {${readFileSync(filename, 'utf8')}\n})`;
    const cachedData = existsSync(join(CODE_CACHE, name)) ? readFileSync(join(CODE_CACHE, name)) : undefined;
    const module = { script: new Script(source, { filename, cachedData }), exports: {} };
    modules.set(name, module);
    module.script.runInThisContext()(module.exports, load, module, filename, __dirname);
  }
  return modules.get(name).exports;
}
load.resolve = require.resolve;

/** V8 compiles a function when it is first called, so the files are run first. @param {string[]} names @returns {void} */
function writeCodeCache(names) {
  for (const name of names) load(`./${name}`);
  mkdirSync(CODE_CACHE);
  for (const [name, { script }] of modules) writeFileSync(join(CODE_CACHE, name), script.createCachedData());
}

module.exports = { load, writeCodeCache };
