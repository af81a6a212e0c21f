import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === 'record' ? ['test/releases/record.ts'] : ['test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    // Most files run real server processes, which need the cores more than the tests do.
    maxWorkers: 2,
    testTimeout: 90_000,
    hookTimeout: 120_000,
  },
}));
