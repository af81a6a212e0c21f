import { defaultClientConditions, defineConfig } from 'vite';

export default defineConfig({
  base: './',
  // The Markdown parser's browser build decodes entities with innerHTML, which the console's policy forbids.
  resolve: { conditions: ['worker', ...defaultClientConditions] },
  build: {
    outDir: '../../dist/console',
    emptyOutDir: true,
    assetsInlineLimit: 0,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1_000,
    license: { fileName: 'licenses.md' },
    // The "use client" in React libraries is for servers that render, and there is none here.
    rolldownOptions: { checks: { pluginTimings: false, moduleLevelDirective: false } },
  },
});
