import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../config/package.js';
import { found } from '../domain/errors.js';
import { readAgentFile } from '../files/agent-file.js';
import type { Engine } from '../runs/engine.js';
import { saveAgent } from '../runs/save-agent.js';

export const DEFAULT_WORKSPACE = 'default';
export const SHIPPED_AGENTS = join(PACKAGE_ROOT, 'agents');

/** Gives an empty database its workspace and the shipped agents. Each step is safe to repeat. */
export function seed(engine: Engine): Promise<void> {
  const { installation, workspaces } = engine.store;
  return installation.seedOnce(async () => {
    await workspaces.create(DEFAULT_WORKSPACE);
    const workspace = found(await workspaces.bySlug(DEFAULT_WORKSPACE), 'Workspace');
    for (const name of (await readdir(SHIPPED_AGENTS)).filter((name) => name.endsWith('.yaml'))) {
      await saveAgent(engine, workspace._id, await readAgentFile(join(SHIPPED_AGENTS, name)));
    }
  });
}
