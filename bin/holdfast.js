#!/usr/bin/env node
import { existsSync } from 'node:fs';

const loader = new URL('../dist/bundle/load.cjs', import.meta.url);
if (!existsSync(loader)) {
  console.error('holdfast: this checkout has not been built. Run `npm run build` in it first.');
  process.exit(1);
}
const { load } = await import(loader.href);
await load('./main.cjs').main(process.argv);
