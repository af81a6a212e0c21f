import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/environment.js';

/** What the check says of a project that has only these files. */
function faultsIn(files: Record<string, string>): string[] {
  const root = tempFolder();
  for (const folder of ['src', 'workflows', 'activities']) mkdirSync(join(root, folder));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const { status, stdout } = spawnSync(process.execPath, ['scripts/check-imports.js', root], { encoding: 'utf8' });
  expect(status).toBe(1);
  return stdout.trim().split('\n').sort();
}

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
  expect(faultsIn(files)).toEqual([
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

test('the HTTP side, the loop and the settings reach only what they are given', () => {
  const files = {
    'src/surfaces/a/routes.ts': "import type { Row } from '../../store/rows.js';\nimport '../../agents/directory.js';",
    'src/http/auth.ts': "import '../store/keys.js';",
    'src/loop/loop.ts': [
      "import type { RunLog } from '../store/run-log.js';",
      "import '../store/events.js';",
      "import '../http/app.js';",
      "import '../temporal/workflows.js';",
      "import '@temporalio/activity';",
      "import 'express';",
    ].join('\n'),
    'src/config/settings.ts': "import type { A } from '../tools/tool.js';\nimport '../files/scratch.js';",
  };
  expect(faultsIn(files)).toEqual([
    'src/config/settings.ts must not import ../files/scratch.js',
    'src/config/settings.ts must not import ../tools/tool.js',
    'src/http/auth.ts must not import ../store/keys.js',
    'src/loop/loop.ts must not import ../http/app.js',
    'src/loop/loop.ts must not import ../store/events.js',
    'src/loop/loop.ts must not import ../temporal/workflows.js',
    'src/loop/loop.ts must not import @temporalio/activity',
    'src/loop/loop.ts must not import express',
    'src/surfaces/a/routes.ts must not import ../../store/rows.js',
  ]);
});

test('the packages of MongoDB, S3 and Temporal stay in their folders', () => {
  const all = "import type { A } from 'mongoose';\nimport '@aws-sdk/client-s3';\nimport '@temporalio/client';";
  const paths = ['src/store/a.ts', 'src/temporal/a.ts', 'src/server/a.ts'];
  const files = {
    ...Object.fromEntries(paths.map((path) => [path, all])),
    'src/server/connect.ts': "import '@temporalio/client';",
    'src/embedded/a.ts': "import 'mongodb-memory-server-core';\nimport 'mongodb/lib/index.js';",
  };
  expect(faultsIn(files)).toEqual([
    'src/embedded/a.ts must not import mongodb/lib/index.js',
    'src/server/a.ts must not import @aws-sdk/client-s3',
    'src/server/a.ts must not import @temporalio/client',
    'src/server/a.ts must not import mongoose',
    'src/store/a.ts must not import @temporalio/client',
    'src/temporal/a.ts must not import @aws-sdk/client-s3',
    'src/temporal/a.ts must not import mongoose',
  ]);
});

test('a circle is printed, whether it is made of values, types or dynamic imports', () => {
  const files = {
    'src/runs/a.ts': "import './b.js';",
    'src/runs/b.ts': "import type { C } from '../agents/c.js';",
    'src/agents/c.ts': "const later = () => import('../runs/a.js');",
    'src/console/page.tsx': "import './part.js';",
    'src/console/part.tsx': "export type { Page } from './page.js';",
    // Two ways to one file are no circle.
    'src/domain/top.ts': "import './left.js';\nimport './bottom.js';",
    'src/domain/left.ts': "import './bottom.js';",
    'src/domain/bottom.ts': '',
  };
  expect(faultsIn(files)).toEqual([
    'Import circle: src/agents/c.ts -> src/runs/a.ts -> src/runs/b.ts -> src/agents/c.ts',
    'Import circle: src/console/page.tsx -> src/console/part.tsx -> src/console/page.tsx',
  ]);
});
