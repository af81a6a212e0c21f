import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Starts the files that take minutes first, so that the others run beside them and not before them. */
class SlowestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => [/durability|embedded|restore/, /./].findIndex((kind) => kind.test(moduleId));
    return files.toSorted((a, b) => rank(a) - rank(b));
  }
}

/** By `--mode`. */
const FILES = {
  test: { include: ['test/**/*.test.ts'], exclude: ['test/soak/**'] },
  soak: { include: ['test/soak/*.test.ts'] },
  record: { include: ['test/releases/record.ts'] },
};

export default defineConfig(({ mode }) => ({
  test: {
    ...(FILES[mode] ?? FILES.test),
    globalSetup: 'test/support/global-setup.ts',
    // Most files run real server processes, which need the cores more than the tests do.
    maxWorkers: 3,
    sequence: { sequencer: SlowestFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
}));
