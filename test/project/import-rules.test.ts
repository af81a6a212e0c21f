import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/environment.js';

test('the import check names each import that runs the wrong way, and no other', () => {
  const files = {
    'src/surfaces/a/routes.ts': "import '../b/routes.js';\nimport './own.js';\nimport '../../runs/start.js';",
    'src/store/rows.ts': "const later = () => import('../runs/start.js');",
    'workflows/run.ts':
      "import type { A } from '../activities/index.js';\nimport { b } from '../activities/b.js';\nimport 'node:fs';",
    'src/client/run.ts': "import type { Ending } from '../domain/ending.js';\nimport 'zod';\nimport './own.js';",
    'activities/call.ts': "export { app } from '../src/http/app.js';",
    'src/console/page.tsx': "import type { A } from '../domain/event.js';\nimport { b } from '../domain/usage.js';",
  };
  const root = tempFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const { status, stdout } = spawnSync(process.execPath, ['scripts/check-imports.js', root], { encoding: 'utf8' });

  expect(status).toBe(1);
  expect(stdout.trim().split('\n').sort()).toEqual([
    'activities/call.ts must not import ../src/http/app.js',
    'src/client/run.ts must not import ../domain/ending.js',
    'src/client/run.ts must not import zod',
    'src/console/page.tsx must not import ../domain/usage.js',
    'src/store/rows.ts must not import ../runs/start.js',
    'src/surfaces/a/routes.ts must not import ../b/routes.js',
    'workflows/run.ts must not import ../activities/b.js',
    'workflows/run.ts must not import node:fs',
  ]);
});
