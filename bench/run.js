/* `npm run bench`: Holdfast beside its peers, in a scratch folder, on loopback. docs/performance.md has the method. */
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError, Option, program } from 'commander';
import { Harness } from './harness.js';
import { holdfast } from './systems/holdfast.js';
import { bare, dbos, temporal } from './systems/peers.js';
import { apart } from './works/apart.js';
import { bash, cancel, growth, latency } from './works/latency.js';
import { burst, queue, soak, steady } from './works/load.js';
import { storage } from './works/storage.js';
import { crowd, streaming, tokens } from './works/streams.js';
import { World } from './world.js';

const PEERS = { bare, temporal, dbos };
/** In the order in which they run. `growth` comes after memory is read, since it would swell the textbook loop's. */
const WORKS = { latency, steady, burst, soak, growth, apart, tokens, streaming, bash, cancel, storage, queue, crowd };

/** @param {string} text @returns {number} */
function rounds(text) {
  if (!/^[1-9]\d?$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1 to 99.');
  return Number(text);
}

/** @param {string} flag @param {string} help @param {object} all @returns {Option} */
const someOf = (flag, help, all) => new Option(flag, help).choices(Object.keys(all)).default(Object.keys(all), 'all');

const options = program
  .name('npm run bench --')
  .addOption(someOf('--peers <names...>', 'what to run beside Holdfast', PEERS))
  .addOption(someOf('--works <names...>', 'what to measure', WORKS))
  .option('--rounds <count>', 'how often each work is repeated', rounds, 5)
  .option('--tiny', 'only check that the benchmark works; its figures mean nothing')
  .parse()
  .opts();
if (process.platform !== 'linux') program.error('The benchmark reads CPU and memory from /proc, so it needs Linux.');

const folder = mkdtempSync(join(tmpdir(), 'holdfast-bench-'));
// PostgreSQL may run as another user.
chmodSync(folder, 0o711);
const world = await World.open();
const stops = [() => rmSync(folder, { recursive: true, force: true }), () => world.close()];
const interrupted = new Promise((_resolve, reject) => {
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => reject(new Error('Interrupted.')));
});

/** @returns {Promise<boolean>} Whether all of Holdfast's runs counted. */
async function measure() {
  const machine = `${availableParallelism()} cores of ${cpus()[0].model.trim()}, Node ${process.version}`;
  const load = `load ${loadavg()[0].toFixed(2)} at the start`;
  const stage = { world, folder, onStop: (stop) => stops.push(stop) };
  const systems = [];
  for (const start of [holdfast, ...new Set(options.peers.map((name) => PEERS[name]))])
    systems.push(await start(stage));
  const bench = new Harness(stage, systems, { rounds: options.tiny ? 1 : options.rounds, isTiny: options.tiny });

  console.error('Warming up…');
  for (const system of systems) await bench.runs(system, { turns: 3 }, bench.size(150), 4);
  for (const [name, work] of Object.entries(WORKS).filter(([name]) => options.works.includes(name))) {
    console.error(`Measuring ${name}…`);
    await work(bench);
  }
  const ownFailures = bench.figures.failures.filter((line) => line.startsWith('holdfast'));
  bench.figures.judge('Batches in which a run failed', ownFailures.length, 'at most', 0);
  console.log(`${machine}, ${load}\n\n${bench.figures.report(systems.map(({ name }) => name))}`);
  // A peer may fail under full load, and that is a finding. In a tiny run it means that the benchmark is broken.
  return (options.tiny ? bench.figures.failures : ownFailures).length === 0;
}

const isSound = await Promise.race([measure(), interrupted]).catch((error) => console.error(error.message));
while (stops.length > 0) await stops.pop()();
process.exit(isSound ? 0 : 1);
