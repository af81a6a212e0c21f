import type { AgentPublisher } from '../agents/publisher.js';
import { shippedSlugs } from '../agents/shipped.js';
import { found } from '../domain/errors.js';
import type { Store } from '../store/store.js';

export const DEFAULT_WORKSPACE = 'default';

/** Gives an empty database its workspace and the shipped agents. Each step is safe to repeat. */
export function seed(
  { installation, workspaces }: Pick<Store, 'installation' | 'workspaces'>,
  publisher: AgentPublisher,
): Promise<void> {
  return installation.seedOnce(async () => {
    await workspaces.create(DEFAULT_WORKSPACE);
    const workspace = found(await workspaces.bySlug(DEFAULT_WORKSPACE), 'Workspace');
    await Promise.all((await shippedSlugs()).map((slug) => publisher.installShipped(workspace._id, slug)));
  });
}
