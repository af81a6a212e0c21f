import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Starts the files that take minutes first, so that the others run beside them and not before them. */
class SlowestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) =>
      [
        /soak|durability|operations|embedded\/start|deploy\/s|webhooks|sandbox|console\/console|recall\/api/,
        /./,
      ].findIndex((kind) => kind.test(moduleId));
    return files.toSorted((a, b) => rank(a) - rank(b));
  }
}

/** Tests that are long by nature have the tag `soak`. The soak loads only the files that mention it. */
function filesWithSoaks() {
  return readdirSync('test', { recursive: true })
    .map((name) => `test/${name}`)
    .filter((path) => path.endsWith('.test.ts') && /\bsoak\b/.test(readFileSync(path, 'utf8')));
}

/** By `--mode`. */
const FILES = {
  test: { include: ['test/**/*.test.ts'], exclude: ['test/soak/**', 'test/real/**'] },
  real: { include: ['test/real/*.test.ts'] },
  soak: { include: filesWithSoaks() },
  record: { include: ['test/releases/record.ts'] },
};

export default defineConfig(({ mode }) => ({
  test: {
    ...(FILES[mode] ?? FILES.test),
    tags: [{ name: 'soak', description: 'Repeated kills, load, and waiting out real leases or outages' }],
    tagsFilter: [mode === 'soak' ? 'soak' : '!soak'],
    globalSetup: 'test/support/global-setup.ts',
    // The crash tests mostly wait, so it takes more files than cores to keep the cores busy.
    maxWorkers: mode === 'soak' ? 3 : 4,
    // A process runs one file after another, and loads the libraries once. So a file must undo what it stubs.
    isolate: false,
    unstubEnvs: true,
    sequence: { sequencer: SlowestFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
}));
