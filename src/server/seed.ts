import { installShippedAgent, shippedSlugs } from '../agents/shipped.js';
import { found } from '../domain/errors.js';
import type { Engine } from '../runs/engine.js';

export const DEFAULT_WORKSPACE = 'default';

/** Gives an empty database its workspace and the shipped agents. Each step is safe to repeat. */
export function seed(engine: Engine): Promise<void> {
  const { installation, workspaces } = engine.store;
  return installation.seedOnce(async () => {
    await workspaces.create(DEFAULT_WORKSPACE);
    const workspace = found(await workspaces.bySlug(DEFAULT_WORKSPACE), 'Workspace');
    await Promise.all((await shippedSlugs()).map((slug) => installShippedAgent(engine, workspace._id, slug)));
  });
}
