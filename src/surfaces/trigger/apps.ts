import type { AgentRow } from '../../agents/directory.js';
import type { ApiContext } from '../../http/api-context.js';
import { requireAgent } from '../../http/auth.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import { missing } from './errors.js';

/** An app is an agent, named by its id or its slug. A key that is bound to another is refused. */
export async function findApp(context: ApiContext, key: ApiKey, appId: string): Promise<AgentRow> {
  const app = await context.agents.find(key.workspaceId, appId);
  if (!app) throw missing('AGENT');
  requireAgent(key, app._id);
  return app;
}
