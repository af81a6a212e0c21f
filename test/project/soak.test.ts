import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('every file in test/soak has the tag, without which no command would run it', () => {
  const untagged = readdirSync('test/soak').filter(
    (name) =>
      name.endsWith('.test.ts') && !/^\/\/ @module[-]tag soak$/m.test(readFileSync(`test/soak/${name}`, 'utf8')),
  );
  expect(untagged).toEqual([]);
});
