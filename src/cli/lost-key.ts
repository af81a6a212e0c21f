import { sealingKey } from '../server/secret-key.js';
import { refuseUnreadable } from '../store/installation.js';
import { reseal } from '../store/reseal.js';
import { Workspaces } from '../store/workspaces.js';
import { table } from './print.js';
import { withStores } from './with-stores.js';

/** Lets Holdfast start under a new key. It deletes nothing, so the old key still opens the secrets should it turn up. */
export async function replaceLostKey(): Promise<void> {
  const { renewed, unreadable } = await withStores('secrets', async ({ collections }, host) => {
    refuseUnreadable(await collections.installation.findOne().lean());
    const key = await sealingKey(host);
    const workspaces = new Workspaces(collections.workspaces, key);
    const locked = (await workspaces.list()).filter((workspace) => !workspaces.webhookSecretOf(workspace));
    for (const { _id } of locked) await workspaces.renewWebhookSecret(_id);
    return { renewed: locked.map(({ slug }) => slug), ...(await reseal(collections, key)) };
  });
  const section = (title: string, items: string[]): string[] =>
    items.length > 0
      ? [
          title,
          table(
            items.map((item) => [item]),
            '  ',
          ),
        ]
      : [];
  const lines = [
    ...section("These workspaces have new webhook secrets. Give them to the webhooks' receivers:", renewed),
    ...section(
      'Start Holdfast, and set these again with `holdfast secrets set` or `holdfast mcp connect`:',
      unreadable,
    ),
  ];
  console.log(lines.join('\n') || 'The key opens everything that is stored, so nothing was replaced.');
}
