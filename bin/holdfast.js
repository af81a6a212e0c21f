#!/usr/bin/env node
import { existsSync } from 'node:fs';

const entry = new URL('../dist/src/cli/main.js', import.meta.url);
if (!existsSync(entry)) {
  console.error('holdfast: this checkout has not been built. Run `npm run build` in it first.');
  process.exit(1);
}
const { main } = await import(entry.href);
await main(process.argv);
